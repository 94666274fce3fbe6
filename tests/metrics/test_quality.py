from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from kickdist import KickdistError
from kickdist.metrics.quality import quality, weigh

pytestmark = pytest.mark.filterwarnings("error")

TIME = np.arange(32768) / 44100


def kick(hz=43.65, rate=44100):
    """A sweep down to `hz` under a sigmoid decay."""
    time = np.arange(round(0.75 * rate)) / rate
    cycles = hz * time + 3 * (1 - np.exp(-time / 0.015))
    return np.sin(2 * np.pi * cycles) / (1 + np.exp((time - 0.3) / 0.05))


def test_a_clean_kick_gets_its_note_and_nearly_no_faults():
    result = quality(kick())
    assert result.note == "F1"
    assert result.fundamental_hz == pytest.approx(43.65, rel=0.02)
    assert result.q1 < 0.005
    assert result.q3 == 0
    assert result.q4 < 0.01
    assert [type(value) for value in astuple(result)] == [float] * 7 + [str]


def test_q_is_the_weighted_sum():
    r = quality(np.tanh(5 * kick(80)))
    assert r.q == pytest.approx(10 * r.q1 + 0.5 * r.q2 + r.q3 + 2 * r.q4 + 0.5 * r.q5)
    assert weigh(np.eye(5)[None]).tolist() == [[10, 0.5, 1, 2, 0.5]]
    with pytest.raises(KickdistError, match="five parts"):
        weigh([1, 2, 3])


def test_q1_hears_a_wobbling_decay():
    sound = kick()
    assert quality(sound * (1 + 0.6 * np.cos(np.arange(len(sound)) / 800))).q1 > 0.02


def test_q2_hears_a_spectrum_that_does_not_fall():
    hiss = np.random.default_rng(0).normal(size=len(kick()))
    assert quality(hiss).q2 > quality(kick() + 0.01 * hiss).q2 + 0.4


@pytest.mark.parametrize(("hz", "q3"), [(30, 0), (60, 0), (82.5, 0.5), (150, 1.5)])
def test_q3_follows_the_pitch(hz, q3):
    assert quality(kick(hz)).q3 == pytest.approx(q3, abs=0.05)


@pytest.mark.parametrize(("other_hz", "q4"), [(300, 0.09), (40, 0)])
def test_q4_is_the_power_ratio_of_the_tones_above_the_strongest(other_hz, q4):
    chord = np.sin(2 * np.pi * 100 * TIME) + 0.3 * np.sin(2 * np.pi * other_hz * TIME)
    assert quality(chord).q4 == pytest.approx(q4, abs=0.02)


def test_q5_is_one_minus_the_rms():
    assert quality(np.sin(2 * np.pi * 2000 * TIME)).q5 == pytest.approx(1 - 0.5**0.5, abs=0.01)


@pytest.mark.parametrize(
    "restate",
    [
        lambda sound: sound * 1e-200,
        lambda sound: sound * 1e300,
        lambda sound: sound.tolist(),
        lambda sound: sound.astype(np.float32),
        lambda sound: (sound * 2**31).astype(np.int32),
        lambda sound: np.stack([sound, sound / 2], axis=1),
        lambda sound: np.pad(sound, (0, 50000)),
    ],
)
def test_level_type_channels_and_padding_do_not_count(restate):
    assert quality(restate(kick())).q == pytest.approx(quality(kick()).q, abs=1e-3)


@pytest.mark.parametrize("rate", [48000, 96000.0])
def test_other_rates(rate):
    result = quality(kick(rate=rate), rate)
    assert result.note == "F1"
    assert result.q == pytest.approx(quality(kick()).q, abs=0.05)


def test_the_sound_is_left_as_it_was():
    sound = kick()
    quality(sound)
    assert np.array_equal(sound, kick())


@pytest.mark.parametrize("length", [1, 512, 32768])
def test_silence_scores_badly_and_has_no_note(length):
    result = quality(np.zeros(length))
    assert result.q == pytest.approx(1.9)
    assert (result.fundamental_hz, result.note) == (0, None)


@pytest.mark.parametrize("length", [1, 2, 3, 64, 255, 512, 513, 1024, 2205, 4000])
@pytest.mark.parametrize("rate", [8000, 44100, 192000])
def test_short_sounds_score(length, rate):
    for sound in (kick(200)[1 : length + 1], np.ones(length), np.eye(1, length, length - 1)[0]):
        assert np.isfinite(astuple(quality(sound, rate))[:-1]).all()


@given(arrays(float, st.integers(1, 40), elements=st.floats(-1e300, 1e300)), st.integers(1, 300))
def test_any_staircase_scores(levels, width):
    figures = np.array(astuple(quality(np.repeat(levels, width)))[:-1])
    assert np.isfinite(figures).all()
    assert (figures >= 0).all()


@pytest.mark.parametrize(
    ("audio", "rate", "cause"),
    [
        ([], 44100, "empty"),
        (np.zeros((10, 0)), 44100, "empty"),
        ([0, np.nan], 44100, "NaN"),
        ([0, np.inf], 44100, "infinite"),
        (np.ones((2, 1000)), 44100, r"\[samples, channels\]"),
        (np.ones((9, 2, 2)), 44100, "one sound"),
        (0.5, 44100, "one sound"),
        ("kick.wav", 44100, "kickdist.read"),
        ([1j], 44100, "real numbers"),
        ([[1], [1, 2]], 44100, "not an array"),
        ([1.0], 0, "sample rate"),
        ([1.0], np.nan, "sample rate"),
    ],
)
def test_bad_input_names_its_cause(audio, rate, cause):
    with pytest.raises(KickdistError, match=cause) as caught:
        quality(audio, rate)
    assert "\n" not in str(caught.value)
