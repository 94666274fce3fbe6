"""What several features read from a spectrum."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from kickdist.audio import RATE

Floats = NDArray[np.floating]

TINY = 1e-30  # in place of a zero that would be divided by


class Peaks(NamedTuple):
    """In order of frame, then of frequency."""

    frame: NDArray[np.intp]
    bin: NDArray[np.intp]
    hz: Floats
    height: Floats


@cache
def window(shape: str | tuple[str, float], size: int) -> Floats:
    return signal.get_window(shape, size).astype(np.float32)


@cache
def frequencies(size: int) -> Floats:
    return fft.rfftfreq(size, 1 / RATE).astype(np.float32)


def centroid(spectrum: Floats, hz: Floats) -> float:
    return share(float(spectrum @ hz), spectrum.sum())


def share(part: float | np.floating, whole: float | np.floating) -> float:
    return float(part) / max(float(whole), TINY)


def log(value: float | np.floating, least: float) -> float:
    """The logarithm to base 10 of `value`, or of `least` if that is more."""
    return math.log10(max(float(value), least))


def peaks(spectra: Floats, contrast: float) -> Peaks:
    """The peaks of [frames, bins] that rise by `contrast` times the highest of all on both sides.

    A row's ends count as deep valleys. The bin just below a peak does not count as a valley, so peaks two
    bins apart merge. Frequencies and heights are interpolated.
    """
    count, bins = spectra.shape
    least = contrast * spectra.max()
    walled = np.full((count, bins + 2), -spectra.max() - 1, spectra.dtype)
    walled[:, 1:-1] = spectra
    line = walled.ravel()
    middle = line[1:-1]
    at = 1 + np.flatnonzero((middle >= least) & (middle > line[:-2]) & (middle >= line[2:]))

    # Only the summits and the lowest point between each two decide a prominence.
    outline = np.full(2 * len(at) + 1, line[0])
    outline[1::2] = line[at]
    outline[2:-1:2] = np.minimum.reduceat(line, np.stack([at - 1, at], axis=1).ravel())[1:-1:2]
    at = at[(signal.find_peaks(outline, prominence=least)[0] - 1) // 2]

    frame, index = np.divmod(at - 1, bins + 2)
    below, top, above = line[at - 1], line[at], line[at + 1]
    inner = (index > 0) & (index < bins - 1)
    shift = inner * (above - below) / (2 * ((top - below) + (top - above)) + TINY)
    hz = (index.astype(spectra.dtype) + shift) * (RATE / 2 / (bins - 1))
    return Peaks(frame, index, hz, top + shift * (above - below) / 4)
