"""Pads that are chosen for their roles, balanced, and rolled again."""

import json
import re
import tarfile
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import kickdist
from kickdist.audio import RATE
from kickdist.audio.loudness import momentary_lufs
from kickdist.data.drums import drum_of
from kickdist.export import casting
from kickdist.export.casting import KEYS, ROLE_AT, cast
from kickdist.export.kit import Hit, Pad
from kickdist.export.samplers import kit_files
from kickdist.inference.roles import ROLES, measure, misfit, roles_of
from kickdist.inference.selection import flaws

TIME = np.arange(RATE) / RATE
TOMS = (45, 47, 50)


@pytest.fixture(scope="module")
def old():
    return kickdist.load("kit-2")


@pytest.fixture(scope="module")
def new(old):
    """The same weights, as if they had been trained today."""
    return replace(old, config=old.config.model_copy(update={"format_version": 3}))


@pytest.fixture(scope="module")
def parts(new):
    return {part.key: part for part in cast(new, new.request(1))}


def hertz(model, part):
    return 2 ** measure(model.sound(part.request).audio).centre


def test_the_measures_of_a_decaying_sine_are_its_own():
    sine = np.sin(2 * np.pi * 800 * TIME) * np.exp(-TIME / 0.1)
    centre, brightness, _, rise, length = 2 ** np.array(measure(sine))
    assert (centre, brightness) == pytest.approx((800, 800), rel=0.02)
    assert (rise, length) == pytest.approx((-50 * np.log(0.9), -50 * np.log(0.01)), rel=0.05)
    assert measure(np.pad(sine, (0, 3 * RATE)) / 9) == pytest.approx(measure(sine))
    assert 2 ** measure(np.random.default_rng(0).normal(size=RATE)).noisiness == pytest.approx(
        RATE / 2, rel=0.05
    )


def test_each_key_has_a_role_of_its_drum():
    for drum, keys in KEYS.items():
        assert all(drum_of(ROLE_AT.get(key, drum)).startswith(drum) for key in keys)
        assert {ROLE_AT.get(key, drum) for key in keys} <= set(ROLES)
    assert [roles_of(name) for name in ("Rides", "Low Conga", "SD", "Zaps")] == [
        ["ride"],
        ["conga_low"],
        ["snare"],
        [],
    ]
    assert roles_of("Hi Hats") == ["hat_closed", "hat_pedal", "hat_open"]


def test_each_pad_does_its_job(new, parts):
    assert [part.name for part in parts.values()] == [
        *("kick", "rim", "snare", "clap", "hat_closed", "hat_pedal", "tom_low", "hat_open", "tom_mid"),
        *("crash", "tom_high", "ride", "cowbell"),
    ]
    assert list(parts) == [36, 37, 38, 39, 42, 44, 45, 46, 47, 49, 50, 51, 56]
    assert hertz(new, parts[36]) < 130 < 250 < min(hertz(new, parts[key]) for key in (37, 56))
    assert (np.diff([hertz(new, parts[key]) for key in TOMS]) > 0).all()
    lasts = {key: 2 ** measure(new.sound(parts[key].request).audio).length for key in (42, 46, 49)}
    assert lasts[42] < lasts[46]
    assert lasts[49] > 400


def test_a_released_model_chooses_so_only_when_asked(old, new):
    snares = {"controls": {"class": "snare"}}
    assert [part.request.seed for part in cast(old, old.request(1, **snares))] == [1, 2]
    asked, always = cast(old, old.request(1, by_role=True, **snares)), cast(new, new.request(1, **snares))
    assert [part.request.seed for part in asked] == [part.request.seed for part in always] != [1, 2]


def test_a_class_that_names_a_role_gets_its_key(new, monkeypatch):
    monkeypatch.setattr(type(new), "class_choices", ("Cymbals", "Cowbells", "hat", "Rides", "Zaps"))
    seats = {part.key: part.name for part in casting._seats(new, new.request(0))}
    hats = {42: "hat_closed", 44: "hat_pedal", 46: "hat_open"}
    assert seats == hats | {49: "Cymbals", 57: "Cymbals", 51: "Rides", 56: "Cowbells", 53: "Zaps"}


@pytest.mark.parametrize("age", ["old", "new"])
def test_a_roll_changes_its_pad_alone_whatever_else_is_rolled_and_toms_still_rise(request, age, monkeypatch):
    model = request.getfixturevalue(age)
    monkeypatch.setattr(type(model), "class_choices", ("snare", "tom"))
    first = model.request(3)
    plain, one, two = (
        {part.key: part for part in cast(model, first, rolls=rolls)}
        for rolls in ({"snare": 0}, {"45": 1}, {"45": 1, "47": 5})
    )
    assert [key for key in plain if plain[key] != one[key]] == [45]
    assert [key for key in plain if one[key] != two[key]] == [47]
    assert (np.diff([casting._pitch(model.sound(two[key].request).audio) for key in TOMS]) > 0).all()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--roll", "snare"), "needs the --seed"),
        (("--seed", 1, "--roll", "snaer"), "Did you mean 'snare'"),
        (("--seed", 1, "--roll", "snare=x"), "as in snare=2"),
        (("--seed", 1, "--roll", "tom"), "could be 45 or 47 or 50"),
        (("--seed", 1, "--roll", "snare", "--roll", 38), "has two rolls"),
    ],
)
def test_a_wrong_roll_is_refused(cli, tmp_path, flags, message):
    result = cli("kit", *flags, "--out", tmp_path)
    assert (result.status, message in result.err) == (2, True)


def test_the_kick_is_tuned_for_a_bass_and_best_of_ranks_it_by_q(new):
    def kick(**options):
        return cast(new, new.request(4, controls={"class": "kick"}, **options), bass=True)[1].request

    plain, best = (replace(each, note=None) for each in (kick(), kick(best_of=4)))
    assert flaws(new.sound(best).audio) < flaws(new.sound(plain).audio)
    assert not new.sound(kick(note="F1")).missed_note
    assert kick().note


@pytest.mark.parametrize("drum", ["hat_open", "snare"])
def test_best_of_keeps_the_most_typical_of_other_drums(old, new, drum):
    request = old.request(5, best_of=6, controls={"class": drum})
    rivals = [old.generate(1, seed, controls={"class": drum})[0] for seed in request.candidates]
    typical = request.candidates[np.argmin([misfit(measure(each), [drum]) for each in rivals])]
    assert new.sound(request).candidate == old.sound(replace(request, by_role=True)).candidate == typical
    assert old.sound(request).candidate == request.candidates[np.argmin(list(map(flaws, rivals)))]


def test_pads_of_one_role_are_equally_loud_in_both_formats_and_keep_their_peak(old, tmp_path):
    options = {"by_role": True, "controls": {"class": "snare"}, "layers": 1, "round_robins": 1}
    sfz, hydrogen = kickdist.write_kit(old, tmp_path, 2, **options)
    volumes = np.array(re.findall(r"volume=(\S+)", sfz.read_text()), float)
    paths = sorted(tmp_path.glob("samples/*"))
    samples = [soundfile.read(path)[0] for path in paths]
    assert [np.abs(each).max() for each in samples] == pytest.approx([10 ** (-1 / 20)] * 2, abs=1e-3)
    assert abs(np.diff(volumes)) > 0.5
    assert abs(np.diff(volumes + list(map(momentary_lufs, samples)))) < 0.15
    with tarfile.open(hydrogen) as archive:
        gains = re.findall(r"<volume>(.*)<", archive.extractfile("kit-2-2/drumkit.xml").read().decode())
    np.testing.assert_allclose(20 * np.log10(np.array(gains[1:], float)), volumes, atol=0.05)
    with soundfile.SoundFile(paths[0]) as wav:
        assert json.loads(wav.comment)["by_role"]


def test_no_volume_clips_and_a_released_kit_keeps_its_mix():
    pads = [Pad("crash", "cymbal", None, None, 0, (Hit(b"", 0, 0),), lufs=each) for each in (None, -60)]
    assert re.findall(r"volume=(\S+)", kit_files("k", pads)["k.sfz"].decode()) == ["-8", "0"]
