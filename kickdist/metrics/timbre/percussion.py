"""How abruptly a sound's spectrum starts, and how much of it is noise or click rather than tone."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, sparse

from kickdist.audio import RATE, Audio
from kickdist.metrics.timbre import spectra
from kickdist.metrics.timbre.spectra import TINY, Floats

FRAME = 2048
HOP = 512
EARLY_FRAMES = 2  # centred before the sound starts; the first of them is silent

MEL_BANDS = 128
RANGE = 1e-8  # 80 dB

MEDIAN_SPAN = 31  # frames or bins
PROBES = 24  # bins of each frame at which the medians are taken


def magnitudes(sound: Audio) -> Floats:
    """[frames, bins], from silence on."""
    padded = np.pad(sound, (FRAME // 2 + EARLY_FRAMES * HOP, FRAME // 2))
    return np.abs(fft.rfft(spectra.frames(padded, FRAME, HOP) * spectra.window("hann", FRAME)))


def onset_strength(magnitude: Floats) -> float:
    """The greatest rise from one frame to the next, in dB, as a mean over mel bands."""
    power = _mel_filters() @ np.square(magnitude).T
    level_db = 10 * np.log10(np.maximum(power, RANGE * power.max() + TINY))
    return float(np.diff(level_db).clip(0).mean(axis=0).max())


def percussive_share(magnitude: Floats) -> float:
    """The share of the level that is wide in frequency rather than long in time (Fitzgerald 2010).

    Medians around every bin would cost more than all seven features. Probes at equal steps of a frame's
    cumulative power give its mean masks almost as well.
    """
    magnitude = magnitude[EARLY_FRAMES:]
    cumulative = np.cumsum(np.square(magnitude), axis=1)
    energy = cumulative[:, -1]
    rows = np.flatnonzero(energy > RANGE * energy.max())[:, None]
    rank = np.arange(len(rows))[:, None]
    ladder = rank + cumulative[rows[:, 0]] / energy[rows]  # rises through all frames, by 1 in each
    bins = np.searchsorted(ladder.ravel(), rank + (np.arange(PROBES) + 0.5) / PROBES) % magnitude.shape[1]

    half = MEDIAN_SPAN // 2
    mirrored = np.pad(magnitude, half, "symmetric")
    long = np.sort(sliding_window_view(mirrored, MEDIAN_SPAN, axis=0)[rows, bins + half])[..., half]
    wide = np.sort(sliding_window_view(mirrored, MEDIAN_SPAN, axis=1)[rows + half, bins])[..., half]
    mask = wide**2 / (wide**2 + long**2 + TINY)
    percussive, tonal = (np.sqrt(energy[rows[:, 0]] * np.mean(m**2, axis=1)).sum() for m in (mask, 1 - mask))
    return spectra.share(percussive, percussive + tonal)


@cache
def _mel_filters() -> sparse.csr_array:
    """[MEL_BANDS, bins]: triangles of equal area on Slaney's scale, which is linear up to 15 mel at 1 kHz."""
    growth = np.log(6.4) / 27
    mel = np.linspace(0, 15 + np.log(RATE / 2 / 1000) / growth, MEL_BANDS + 2)
    edges = np.where(mel < 15, mel / 15, np.exp(growth * (mel - 15))) * 1000
    hz = spectra.frequencies(FRAME)
    triangles = [np.interp(hz, band, [0, 2 / np.ptp(band), 0]) for band in sliding_window_view(edges, 3)]
    return sparse.csr_array(np.array(triangles, np.float32))
