"""Finding generated sounds that repeat a known one."""

from functools import cache

import numpy as np
from scipy import fft

from kickdist.audio import Audio

COPY_CORRELATION = 0.99
"""Above this, what differs between two waveforms is at least 17 dB below what they share."""

BANDS = 2048
"""At most, for a first, cheap comparison: single bins in the lows, wider above."""


def near_copies(sounds: Audio, originals: Audio) -> np.ndarray:
    """For each of [n, length] `sounds`, whether it is one of `originals` at any gain, polarity and delay."""
    outlines = np.stack([_outline(_spectrum(original)) for original in originals])
    return np.array([_is_copy(_spectrum(sound), originals, outlines) for sound in sounds])


def _is_copy(spectrum: np.ndarray, originals: Audio, outlines: np.ndarray) -> bool:
    # By Cauchy-Schwarz, waveforms correlate no more than their outlines, so few pairs need the full test.
    bounds = outlines @ _outline(spectrum)
    suspects = np.argsort(-bounds)[: (bounds > COPY_CORRELATION).sum()]
    correlations = (fft.irfft(spectrum * _spectrum(originals[index]).conj()) for index in suspects)
    return any(np.abs(correlation).max() > COPY_CORRELATION for correlation in correlations)


def _spectrum(sound: Audio) -> np.ndarray:
    """Of the sound scaled to unit energy, and padded so that correlation does not wrap around."""
    return fft.rfft(sound / (np.linalg.norm(sound) or 1), 2 * fft.next_fast_len(len(sound), real=True))


def _outline(spectrum: np.ndarray) -> np.ndarray:
    """Magnitude by band, as a vector of about unit length."""
    bins = len(spectrum) - 1
    return np.sqrt(np.add.reduceat(np.abs(spectrum) ** 2, _band_starts(bins)) / bins)


@cache
def _band_starts(bins: int) -> np.ndarray:
    return np.unique(np.geomspace(1, bins, BANDS).astype(int)) - 1
