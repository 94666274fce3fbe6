"""The quick routines inside Q give what the general ones give."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.optimize import least_squares
from scipy.special import expit

from kickdist.metrics.quality import cqt
from kickdist.metrics.quality.parts import Decay, Distortion, tone_end, wide_peaks


@given(st.lists(st.integers(0, 9), min_size=1, max_size=80), st.integers(0, 6), st.integers(0, 4))
def test_peaks_are_scipys(levels, height, prominence):
    values = np.array(levels, dtype=float)
    expected, _ = signal.find_peaks(values, height=height, width=1.2, prominence=prominence)
    assert wide_peaks(values, height, 1.2, prominence).tolist() == expected.tolist()


@pytest.mark.parametrize("length", [3000, 30000])
def test_the_spectrum_is_welchs(length):
    sound = np.sin(np.arange(length) / 70) + np.random.default_rng(0).normal(0, 0.01, length) + 0.2
    tone = sound[tone_end(sound) // 5 : tone_end(sound)]
    _, expected = signal.welch(tone, 44100, nperseg=min(8192, len(tone)), nfft=8192, detrend="linear")
    np.testing.assert_allclose(Distortion(sound).density, expected, rtol=1e-6)


@pytest.mark.parametrize("middle", [-3000, 2000, 9000, 30000])
@pytest.mark.parametrize("slope", [-2e-4, -2e-3])
def test_the_fit_stops_where_scipys_dogbox_does(middle, slope):
    times = np.arange(200.0, 20000, 400)
    heights = expit(slope * (times - middle))
    heights = np.abs(heights / heights.max() + np.random.default_rng(0).normal(0, 0.03, len(times)))
    expected = least_squares(
        lambda p: p[0] * expit(p[2] * (times - p[1])) - heights,
        [heights.max(), np.median(times), -1e-3],
        jac="3-point",
        bounds=([0, -np.inf, -5], [1e5, 20000, 0]),
        method="dogbox",
        max_nfev=Decay.FIT_STEPS + 1,
    )
    error = np.mean((Decay.fit_sigmoid(times, heights, 20000) - heights) ** 2)
    assert error == pytest.approx(np.mean(expected.fun**2), rel=0.05)


@pytest.mark.parametrize("index", [3, 30, 77, 95, 110])
def test_a_sine_lands_in_its_constant_q_bin(index):
    hz = cqt.FREQUENCIES_HZ[index]
    middle_frame = cqt.constant_q(np.sin(2 * np.pi * hz * np.arange(44100) / 44100))[:, 43]
    assert middle_frame.argmax() == index
    assert middle_frame.max() == pytest.approx(np.sqrt(cqt.CYCLES * 44100 / hz) / 2, rel=0.02)
