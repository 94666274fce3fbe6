from dataclasses import replace

import numpy as np
import pytest
from known_drums import cents_off, db, hat, kick, seconds_heard
from scipy import signal

import kickdist
from kickdist import KickdistError, Patch
from kickdist.instrument.click import Click
from kickdist.instrument.curves import Level
from kickdist.instrument.noise import Noise
from kickdist.instrument.retiming import note_of, transposed, with_length, with_note, with_tone

F1_HZ, ATTACK = 43.654, 882


@pytest.fixture(scope="module")
def recorded():
    return kickdist.analyse(kick(levels=(1, 0.3, 0.2)) + hat(0.01, 0.6))


@pytest.fixture(scope="module")
def generated():
    return kickdist.load("kick-2").patch(1)


@pytest.fixture(params=["recorded", "generated"])
def patch(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("seconds", [0.231, 0.9])
def test_a_length_keeps_the_pitch_and_the_attack(patch, seconds):
    sound = with_length(patch, seconds).render()
    assert len(sound) == round(seconds * 44100)
    assert abs(sound[-1]) < 1e-5
    assert seconds_heard(sound) == pytest.approx(seconds, rel=0.12)
    assert np.abs(sound[-ATTACK // 2 :]).max() < 0.02
    assert abs(cents_off(sound, note_of(patch))) < 20
    source = patch.render()[:ATTACK]
    assert db(sound[:ATTACK] - source, source) < (-100 if patch.sample else -30)


@pytest.mark.parametrize("semitones", [-5, 3, 12])
def test_a_transposition_keeps_the_length(patch, semitones):
    sound = transposed(patch, semitones).render()
    assert abs(cents_off(sound, note_of(patch) * 2 ** (semitones / 12))) < 20
    assert seconds_heard(sound) == pytest.approx(seconds_heard(patch.render()), rel=0.1)


def test_a_note_and_a_length_hold_together_in_either_order(patch):
    for edited in (with_note(with_length(patch, 0.4), F1_HZ), with_length(with_note(patch, F1_HZ), 0.4)):
        assert abs(cents_off(edited.render(), F1_HZ)) < 20
        assert seconds_heard(edited.render()) == pytest.approx(0.4, rel=0.1)


def test_a_moved_kick_is_the_kick_that_was_played_at_that_note():
    wanted = kick(70, (1, 0.3, 0.2))
    assert db(with_note(kickdist.analyse(kick(55, (1, 0.3, 0.2))), 70).render() - wanted, wanted) < -20


def test_the_side_of_a_stereo_recording_moves_in_step_with_its_middle():
    patch = kickdist.analyse(np.stack([kick(), 0.25 * kick()], 1))
    left, right = with_note(with_length(patch, 0.8), 70).render().T
    assert db(right - 0.25 * left, right) < -25


def test_a_recording_follows_any_new_pitch_curve():
    patch = kickdist.analyse(np.stack([kick(), np.zeros(26460)], 1))
    pitch = patch.tone.pitch_hz
    left, right = (
        with_tone(patch, replace(patch.tone, pitch_hz=pitch.with_points(55 + (pitch.points - 55) / 2)))
        .render()
        .T
    )
    assert db(right, left) < -25


def test_silence_before_the_hit_changes_no_edit():
    prompt, late = (kickdist.analyse(np.pad(kick(), (wait, 0))) for wait in (0, 10000))
    wanted = transposed(prompt, 4).render()
    assert db(transposed(late, 4).render()[10000:] - wanted, wanted) < -30
    assert seconds_heard(with_length(late, 0.2).render()) == pytest.approx(0.2, rel=0.1)
    assert np.abs(with_length(late, 0.2).render()[:200]).max() > 0.3


def test_the_start_of_a_fast_glide_is_not_dragged_into_the_tail():
    time = np.arange(13230) / 44100
    angle = 2 * np.pi * (50 * time + 30 * (1 - np.exp(-time / 0.006)))
    sound = np.tanh(4 * np.sin(angle)) * np.clip((0.08 - time) / 0.02, 0, 1)
    assert seconds_heard(transposed(kickdist.analyse(sound), -7).render()) < 0.11  # Within a cycle.


@pytest.mark.parametrize("seconds", [0.06, 0.3, 1.2])
def test_noise_of_a_new_length_is_still_that_noise(seconds):
    source = hat()
    sound = with_length(kickdist.analyse(source), seconds).render()
    assert np.allclose(sound[:ATTACK], source[:ATTACK], atol=1e-7)
    assert seconds_heard(sound) == pytest.approx(seconds, rel=0.15)
    steady = (sound / np.sqrt(np.convolve(sound**2, np.hanning(500), "same")))[ATTACK:-300]
    echoes = signal.correlate(steady, steady)[len(steady) + 40 :] / (steady @ steady)
    assert np.abs(echoes).max() < 0.02 + 6 / np.sqrt(len(steady))
    old, new = (signal.welch(each, nperseg=32)[1][2:] for each in (source, sound))
    assert np.ptp(10 * np.log10(new / old)) < 3


def test_a_longer_clap_keeps_its_bursts():
    bursts = sum(np.pad(hat(0.003, seed=wait), (wait, 0))[:13230] for wait in (0, 500, 1000))
    clap = bursts + np.pad(1.2 * hat(), (1500, 0))[:13230]
    assert np.allclose(with_length(kickdist.analyse(clap), 0.8).render()[:1500], clap[:1500], atol=1e-7)


def test_a_sound_that_is_all_attack_can_be_made_longer():
    level = Level(np.array([0.0, 1.0]), np.full((1, 4), -70.0))
    burst = Noise(np.array([7600.0]), level, attack_db=np.linspace(60, 0, 2048))
    for patch in (Patch(0.5, click=Click(hat(0.006, 0.046))), Patch(0.5, air=burst)):
        assert seconds_heard(with_length(patch, 0.3).render()) == pytest.approx(0.3, rel=0.15)


def test_a_note_holds_steady_where_the_pitch_would_fall_to_the_end():
    time = np.arange(17640) / 44100
    patch = kickdist.analyse(np.sin(2 * np.pi * (90 * time - 60 * time**2)) * np.exp(-time / 0.08))
    pitch = with_note(patch, 50).tone.pitch_hz.at(np.array([0.02, 0.22, 0.3, 0.35]))
    assert pitch[0] > 60
    assert pitch[1:] == pytest.approx(50, rel=0.01)


def test_noise_is_refused_a_note(generated):
    for patch in (kickdist.analyse(hat()), replace(generated, tone=None, partials=())):
        with pytest.raises(KickdistError, match="no pitch"):
            with_note(patch, F1_HZ)
        with pytest.raises(KickdistError, match="no pitch"):
            transposed(patch, 1)


@pytest.mark.parametrize(
    ("edit", "value"),
    [
        (with_length, 0),
        (with_length, 9),
        (with_length, np.nan),
        (with_note, 0),
        (with_note, np.inf),
        (transposed, np.nan),
    ],
)
def test_a_value_out_of_range_is_refused(recorded, edit, value):
    with pytest.raises(KickdistError, match=", not "):
        edit(recorded, value)
