"""Finding generated sounds that repeat a known one."""

import numpy as np
from scipy import fft

from kickdist.audio import LENGTH, Audio

COPY_CORRELATION = 0.99
"""Above this, what differs between two waveforms is at least 17 dB below what they share."""

SIZE = 2 * LENGTH
"""Padded, so that correlation does not wrap around."""
BAND_STARTS = np.unique(np.geomspace(1, SIZE // 2, 2048).astype(int)) - 1
"""Bands for a first, cheap comparison: single bins in the lows, wider above."""


def near_copies(sounds: Audio, originals: Audio) -> np.ndarray:
    """For each of [n, LENGTH] `sounds`, whether it is one of `originals` at any gain, polarity and delay."""
    outlines = np.stack([_outline(_spectrum(original)) for original in originals])
    return np.array([_is_copy(_spectrum(sound), originals, outlines) for sound in sounds])


def _is_copy(spectrum: np.ndarray, originals: Audio, outlines: np.ndarray) -> bool:
    # By Cauchy-Schwarz, waveforms correlate no more than their outlines, so few pairs need the full test.
    bounds = outlines @ _outline(spectrum)
    suspects = np.argsort(-bounds)[: (bounds > COPY_CORRELATION).sum()]
    correlations = (fft.irfft(spectrum * _spectrum(originals[index]).conj()) for index in suspects)
    return any(np.abs(correlation).max() > COPY_CORRELATION for correlation in correlations)


def _spectrum(sound: Audio) -> np.ndarray:
    """Of the sound scaled to unit energy."""
    return fft.rfft(sound / (np.linalg.norm(sound) or 1), SIZE)


def _outline(spectrum: np.ndarray) -> np.ndarray:
    """Magnitude by band, as a vector of about unit length."""
    return np.sqrt(np.add.reduceat(np.abs(spectrum) ** 2, BAND_STARTS) * (2 / SIZE))
