import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from kickdist.audio import LENGTH, RATE
from kickdist.audio.filters import allpass, highpass, lowpass
from kickdist.audio.resampling import resample, shift_pitch
from kickdist.audio.shaping import fade_out, fit_length, normalise, one_shot, without_padding

IMPULSE = np.eye(1, RATE, dtype=np.float32)[0]


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize(("apply", "passed", "stopped"), [(lowpass, 50, 800), (highpass, 3200, 200)])
def test_butterworth_slopes(apply, passed, stopped, order):
    level_db = 20 * np.log10(np.abs(np.fft.rfft(apply(IMPULSE, 400, order))[[passed, 400, stopped]]))
    assert level_db == pytest.approx([0, -3, -6.02 * order], abs=0.15)


def test_allpass_turns_only_the_phase():
    spectrum = np.fft.rfft(allpass(IMPULSE, 100))
    assert np.abs(spectrum) == pytest.approx(1, abs=1e-4)
    assert np.angle(spectrum[100], deg=True) == pytest.approx(-90, abs=0.1)


def test_filters_are_causal_per_row_and_end_in_true_silence():
    filtered = lowpass(np.stack([IMPULSE, np.roll(IMPULSE, 100)]), 400)
    assert filtered.dtype == np.float32
    assert np.array_equal(filtered[1], np.roll(filtered[0], 100))
    assert not filtered[:, 10_000:].any()


def test_resampling_works_along_the_last_axis():
    def sines(rate):
        return np.sin(np.arange(1, 7).reshape(2, 3, 1) * 100 * np.arange(round(rate * 2)) / rate)

    assert np.abs(resample(sines(RATE), RATE, 5512.5) - sines(5512.5))[..., 500:-500].max() < 1e-4


def test_an_octave_up_halves_the_length_and_keeps_the_cycles():
    shifted = shift_pitch(np.sin(2 * np.pi * 100 * np.arange(RATE) / RATE), 12)
    assert len(shifted) == RATE // 2
    assert np.abs(np.fft.rfft(shifted)).argmax() == 100


def test_a_cut_is_faded_and_padding_is_not():
    sound = np.ones(LENGTH + 1)
    cut = fit_length(sound)
    assert (len(cut), cut[LENGTH // 2], cut[-1], sound.min()) == (LENGTH, 1, 0, 1)
    assert np.abs(np.diff(cut)).max() < 0.001
    assert fit_length(np.ones(2), 4).tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(("samples", "expected"), [(0, [1, 1]), (1, [1, 0]), (9, [0.5, 0])])
def test_a_fade_may_have_any_length(samples, expected):
    assert fade_out(np.ones(2), samples) == pytest.approx(expected)


def test_each_row_is_normalised_alone():
    assert normalise(np.array([[1.0, -4], [0, 0]]), 0.5).tolist() == [[0.125, -0.5], [0, 0]]


@given(arrays(np.float32, st.integers(0, 20), elements=st.integers(-1000, 1000)))
def test_a_one_shot_ignores_delay_and_level(sound):
    shot = one_shot(sound)
    assert (shot.shape, shot.dtype, np.abs(shot).max()) == ((LENGTH,), np.float32, sound.any())
    assert np.array_equal(one_shot(np.pad(sound * 4, (300, 0))), shot)
    assert np.array_equal(without_padding(shot), np.trim_zeros(shot, "b"))
