"""Causal filters along the last axis. They return float32 for float32, and float64 otherwise."""

from functools import lru_cache

import numpy as np
import scipy

from kickdist.audio import RATE, Audio

# A filter that rings out into digital silence ends in denormal numbers, which a CPU works on many times
# more slowly. A trace added to every other sample keeps it out of them, and is cleared afterwards.
_TRACE = 1e-100
_FLOOR = 1e-30


def lowpass(audio: Audio, hz: float, order: int = 4, rate: float = RATE) -> Audio:
    """A Butterworth low-pass that is 3 dB down at `hz`."""
    return apply_sections(_butterworth("lowpass", hz, order, rate), audio)


def highpass(audio: Audio, hz: float, order: int = 4, rate: float = RATE) -> Audio:
    """A Butterworth high-pass that is 3 dB down at `hz`."""
    return apply_sections(_butterworth("highpass", hz, order, rate), audio)


def allpass(audio: Audio, hz: float, rate: float = RATE) -> Audio:
    """A first-order all-pass: it keeps every level, and delays the phase at `hz` by 90 degrees."""
    warped = np.tan(np.pi * hz / rate)
    gain = (warped - 1) / (warped + 1)
    return apply_sections(np.array([[gain, 1, 0, 1, gain, 0]]), audio)


def biquad(hz: float, numerator: list[float], denominator: list[float], rate: float = RATE) -> np.ndarray:
    """The section for an analogue filter's coefficients of s², s and 1, by a bilinear transform at `hz`."""
    k = np.tan(np.pi * hz / rate)
    powers = np.array([[1, -2, 1], [k, 0, -k], [k * k, 2 * k * k, k * k]])
    b, a = numerator @ powers, denominator @ powers
    return np.concatenate([b, a]) / a[0]


@lru_cache(maxsize=1024)
def _butterworth(kind: str, hz: float, order: int, rate: float) -> np.ndarray:
    return scipy.signal.butter(order, hz, kind, fs=rate, output="sos")


def apply_sections(sections: np.ndarray, audio: Audio) -> Audio:
    """Filter by second-order sections, as SciPy lays them out."""
    if audio.size == 0:
        return audio
    traced = audio.astype(np.float64)
    traced[..., ::2] += _TRACE
    filtered = scipy.signal.sosfilt(sections, traced)
    filtered[np.abs(filtered) < _FLOOR] = 0
    return filtered.astype(np.float32) if audio.dtype == np.float32 else filtered
