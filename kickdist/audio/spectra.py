"""Short-time spectra and filter banks, along the last axis. `kickdist.nn.spectra` has the STFT in torch."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from kickdist.audio import Audio


def frames(audio: Audio, size: int, hop: int) -> Audio:
    """A view [..., frames, size] of every whole frame. Pad the sound first to centre them."""
    return sliding_window_view(audio, size, -1)[..., ::hop, :]


def stft(audio: Audio, window: Audio, hop: int, size: int | None = None) -> np.ndarray:
    """Complex [..., frames, bins]. A `size` above the window's interpolates the spectrum."""
    return scipy.fft.rfft(frames(audio, len(window), hop) * window, size)


def power_spectrogram(audio: Audio, window: Audio, hop: int) -> np.ndarray:
    """[..., frames, bins], scaled so that a frame sums to its mean square."""
    return np.abs(stft(audio, window, hop)) ** 2 * (2 / (len(window) * (window**2).sum()))


def triangular_filters(bins: np.ndarray, edges: np.ndarray, least_width: float = 0) -> np.ndarray:
    """[len(edges) - 2, len(bins)]. Each is 1 at an inner edge and 0 at the two beside it, on any scale."""
    offsets = bins - edges[1:-1, None]
    widths = np.maximum(np.diff(edges), least_width)[:, None]
    return np.maximum(0, 1 - np.maximum(-offsets / widths[:-1], offsets / widths[1:]))


def mel_filters(bands: int, size: int, rate: int) -> np.ndarray:
    """[bands, size // 2 + 1] triangles, evenly spaced in HTK's mel from 0 Hz to half the rate.

    Each sums to 1. None is narrower than the spacing of the bins, so none is empty.
    """
    bin_hz, edges_hz = rate / size, np.geomspace(700, 700 + rate / 2, bands + 2) - 700
    filters = triangular_filters(np.arange(size // 2 + 1) * bin_hz, edges_hz, bin_hz)
    return filters / filters.sum(axis=1, keepdims=True)
