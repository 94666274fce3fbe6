import numpy as np
import pytest
from glides import TIME, crossing_hz, glide

from kickdist import KickdistError
from kickdist.audio import LENGTH
from kickdist.audio.reading import read
from kickdist.audio.shaping import one_shot
from kickdist.inference.request import MAX_SEED, Request
from kickdist.inference.selection import flaws, select
from kickdist.metrics.artefacts import tail_noise_db
from kickdist.metrics.notes import note_hz
from kickdist.metrics.pitch import cents


@pytest.mark.parametrize("options", [{}, {"best_of": 3, "note": "F1", "rate": 48000}], ids=str)
def test_a_sound_depends_on_its_seed_alone(model, options):
    batch = model.generate(3, seed=10, **options)
    assert batch.dtype == np.float32
    assert np.array_equal(batch[2], model.generate(1, seed=12, **options)[0])
    assert not np.array_equal(batch[1], batch[2])


def test_a_real_batch_gives_the_same_sounds(model):
    requests = [model.request(1, best_of=3), model.request(2, note="G1", controls={"drive": "3"})]
    for request, raw in zip(requests, model.render(requests), strict=True):
        assert np.array_equal(select(request, raw).audio, model.sound(request).audio)


def test_best_of_avoids_hiss_and_names_the_seed_it_kept(model):
    plain, best = (model.sound(model.request(1, best_of=count)) for count in (1, 6))
    assert tail_noise_db(best.audio) < -80 < tail_noise_db(plain.audio)
    assert flaws(best.audio) < flaws(plain.audio)
    assert np.array_equal(best.audio, model.generate(1, best.candidate)[0])


def test_more_candidates_extend_the_same_list():
    assert Request(5, best_of=8).candidates[:3] == Request(5, best_of=3).candidates
    assert Request(5, best_of=3).candidates[0] == 5
    assert not set(Request(5, best_of=8).candidates) & set(Request(6, best_of=8).candidates)


@pytest.mark.parametrize("note", ["A0", "F1", "C#2", "C3"])
def test_a_note_is_hit_within_20_cents(model, note):
    sounds = model.generate(6, note=note)
    assert sounds.shape == (6, LENGTH)
    assert max(abs(cents(crossing_hz(sound), note_hz(note))) for sound in sounds) < 20


def test_tuning_down_fades_a_tail_that_no_longer_fits():
    ringing = glide(80, decay=1)
    sound = select(Request(0, "E1"), ringing[None]).audio
    assert np.abs(sound[-4000:]).max() > 0.3
    assert np.abs(sound[-400:]).max() < 0.03
    assert tail_noise_db(sound) < -90


def test_a_sound_without_a_pitch_is_left_alone_with_a_warning(model, caplog):
    hat = {"class": "hat"}
    assert np.array_equal(model.generate(1, 3, note="F1", controls=hat), model.generate(1, 3, controls=hat))
    assert "Seed 3 has no clear pitch" in caplog.text


def test_best_of_prefers_a_candidate_that_can_be_tuned():
    thump = glide(decay=0.005, start=1)
    whistling = glide() + 0.01 * np.sin(2 * np.pi * 3000 * TIME)
    assert not select(Request(0, "F1", best_of=2), np.stack([thump, whistling])).missed_note


def test_real_kicks_that_settle_are_tuned(shared):
    kicks = [one_shot(read(path)) for path in sorted((shared / "drums/train/kick").iterdir())[::2]]
    ends_db = (-28, -34, -40)
    steady = [
        kick for kick in kicks if np.ptp([cents(crossing_hz(kick, end_db=db), 1) for db in ends_db]) < 20
    ]
    tuned = [select(Request(0, "F1"), kick[None]).audio for kick in steady]
    errors = np.abs([cents(crossing_hz(sound), note_hz("F1")) for sound in tuned])
    assert len(errors) > 30
    assert (errors < 20).mean() > 0.8


@pytest.mark.parametrize("rate", [8000, 48000, 96000])
def test_another_rate_keeps_pitch_length_and_headroom(model, rate):
    (sound,) = model.generate(1, note="A1", controls={"drive": 5}, rate=rate)
    assert len(sound) / rate == pytest.approx(TIME[-1], abs=1e-3)
    assert crossing_hz(sound, rate) == pytest.approx(55, abs=0.5)
    assert np.abs(sound).max() == pytest.approx(0.891, abs=1e-3)
    assert sound[-1] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "n must be"),
        ({"n": 2.5}, "n must be"),
        ({"seed": -1}, "seed must be"),
        ({"seed": MAX_SEED + 1}, "seed must be"),
        ({"seed": MAX_SEED, "n": 2}, "last seed"),
        ({"best_of": 0}, "best-of must be"),
        ({"rate": 44}, "rate must be"),
        ({"note": "H1"}, "not a note"),
        ({"note": "C9"}, "from E0 to C5"),
        ({"controls": {"drvie": 1}}, "Did you mean 'drive'"),
        ({"controls": {"drive": "nan"}}, "from 0.1 to 5"),
        ({"controls": {"class": "tom"}}, "kick, hat"),
    ],
)
def test_bad_options_are_named(model, options, message):
    with pytest.raises(KickdistError, match=message):
        model.generate(**options)
