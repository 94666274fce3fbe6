"""Zwicker's specific loudness (DIN 45631, ISO 532 B), and the boominess and sharpness at its two ends."""

from functools import cache

import numpy as np
from scipy import signal

from kickdist.audio import RATE, Audio
from kickdist.metrics.timbre.spectra import TINY, Floats, log

FRAME = 4096
FULL_SCALE_DB = 100  # the sound pressure level of an RMS of 1
BARK = np.arange(1, 241) / 10
"""The places at which loudness is given."""

BANDS = 28  # third octaves from 25 Hz to 12.5 kHz
TOP_BANDS_HZ = 1000 * 2 ** (np.arange(8, 12) / 3)  # the first three serve every lower octave too
_TRACE = 1e-20  # keeps the filters out of denormal numbers

# The standard's tables. Up to each level, the eleven lowest bands are lowered to sound equally loud.
# fmt: off
LEVELS_DB = np.array([45, 55, 65, 71, 80, 90, 100, 120])
LOWERING_DB = np.array([
    [32, 24, 16, 10, 5, 0, 7, 3, 0, 2, 0],
    [29, 22, 15, 10, 4, 0, 7, 2, 0, 2, 0],
    [27, 19, 14,  9, 4, 0, 6, 2, 0, 2, 0],
    [25, 17, 12,  9, 3, 0, 5, 2, 0, 2, 0],
    [23, 16, 11,  7, 3, 0, 4, 1, 0, 1, 0],
    [20, 14, 10,  6, 3, 0, 4, 1, 0, 1, 0],
    [18, 12,  9,  6, 2, 0, 3, 1, 0, 1, 0],
    [15, 10,  8,  4, 2, 0, 3, 1, 0, 1, 0],
])
FIRST_THIRDS = [0, 6, 9, *range(11, BANDS)]  # of each critical band
# A critical band's upper edge in Bark, and in dB its threshold, the ear's loss and a correction for width.
EDGES, THRESHOLD_DB, EAR_DB, WIDTH_DB = np.array([
    (0.9, 30, 0, -0.25), (1.8, 18, 0, -0.6), (2.8, 12, 0, -0.8), (3.5, 8, 0, -0.8), (4.4, 7, 0, -0.5),
    (5.4, 6, 0, 0), (6.6, 5, 0, 0.5), (7.9, 4, 0, 1.1), (9.2, 3, 0, 1.5), (10.6, 3, 0, 1.7),
    (12.3, 3, -0.5, 1.8), (13.8, 3, -1.6, 1.8), (15.2, 3, -3.2, 1.7), (16.7, 3, -5.4, 1.6),
    (18.1, 3, -5.6, 1.4), (19.3, 3, -4, 1.2), (20.6, 3, -1.5, 0.8), (21.8, 3, 2, 0.5), (22.7, 3, 5, 0),
    (23.6, 3, 12, -0.5),
]).T
# From each loudness upwards, how steeply masking falls per Bark: in the second band, the third, and so on.
MASKING = np.array([
    (0,     0.06, 0.05, 0.03, 0.02, 0.02, 0.02, 0.02, 0.02),
    (0.035, 0.09, 0.08, 0.07, 0.06, 0.06, 0.06, 0.06, 0.05),
    (0.1,   0.12, 0.11, 0.10, 0.08, 0.08, 0.08, 0.08, 0.08),
    (0.15,  0.16, 0.15, 0.14, 0.12, 0.11, 0.11, 0.11, 0.11),
    (0.22,  0.27, 0.21, 0.20, 0.18, 0.17, 0.17, 0.17, 0.17),
    (0.3,   0.40, 0.33, 0.26, 0.24, 0.24, 0.22, 0.22, 0.22),
    (0.42,  0.59, 0.53, 0.51, 0.50, 0.42, 0.42, 0.42, 0.42),
    (0.82,  0.72, 0.67, 0.64, 0.63, 0.62, 0.62, 0.62, 0.62),
    (1.36,  1.5,  1.2,  0.94, 0.86, 0.82, 0.82, 0.82, 0.82),
    (2.13,  1.95, 1.45, 1.3,  1.15, 1.1,  1.1,  1.1,  1.1),
    (3.1,   2.4,  1.7,  1.5,  1.35, 1.3,  1.3,  1.3,  1.3),
    (4.4,   2.9,  2.3,  2.1,  1.9,  1.8,  1.7,  1.7,  1.7),
    (6.1,   3.7,  3.0,  2.8,  2.35, 2.2,  2.2,  2.2,  2.2),
    (9,     4.5,  3.8,  3.6,  3.2,  2.9,  2.7,  2.7,  2.7),
    (11.5,  6.2,  5.4,  4.6,  4.0,  3.5,  3.2,  3.2,  3.2),
    (15.1,  7.8,  6.7,  5.6,  4.9,  4.4,  3.9,  3.9,  3.9),
    (18,    9.0,  7.5,  6.0,  5.1,  4.5,  4.5,  4.5,  4.5),
    (21.5,  13.0, 8.2,  6.3,  5.5,  5.5,  5.5,  5.5,  5.5),
])
# fmt: on
_KNEES = np.append(MASKING[:, 0], 1000)
_REACH = np.cumsum(np.vstack([np.zeros(8), np.diff(_KNEES)[:, None] / MASKING[:, 1:]]), axis=0).T.copy()
"""[bands, knees]: the Bark over which masking falls from each knee to nothing."""

BOOM_HZ = 280  # booming lies below
LEAST_BOOM = 0.01
LEAST_LOW_LOUDNESS = 0.01
LEAST_ACUM = 0.05  # the sharpness of the lowest critical band alone

_HZ = 600 * np.sinh(BARK / 6)
# Hatano and Hashimoto's weights fall with each third octave, but for the lowest four places.
_BOOM_WEIGHTS = 2.13 * np.exp(-0.151 * (1 + np.log(_HZ / 25) / np.log(31.5 / 25)))
_BOOM_WEIGHTS[:4] = 0.8, 1.05, 1.1, 1.18
# Fastl's weights: the place itself, and more steeply above 14 Bark.
_SHARP_WEIGHTS = 0.11 * BARK * np.where(BARK > 14, np.polyval([0.00012, -0.0056, 0.1, -0.81, 3.5], BARK), 1)


class SpecificLoudness:
    def __init__(self, sound: Audio) -> None:
        framed = np.pad(sound.astype(np.float64), (0, -len(sound) % FRAME)).reshape(-1, FRAME)
        self.rms = np.sqrt(_mean_square(framed))
        self.sone = np.zeros((len(framed), len(BARK)))  # per Bark
        self.sone[self.rms > 0] = _spread(_core_loudness(_third_octaves_db(framed[self.rms > 0])))

    def between(self, low_bark: int, high_bark: int) -> Floats:
        """Each frame's loudness under an arch that spans the two places."""
        half = 5 * (high_bark - low_bark)
        bell = np.exp(-0.5 * (np.arange(-half, half) / 100) ** 2)
        return self.sone[:, 10 * low_bark : 10 * high_bark] @ ((bell - bell[0]) / (1 - bell[0]))


def boominess(loudness: SpecificLoudness) -> float:
    level = 10 * np.log10(np.sum(10 ** (loudness.sone * _BOOM_WEIGHTS / 10), axis=1))
    low_share = loudness.sone[:, _HZ < BOOM_HZ].sum(axis=1) / (loudness.sone.sum(axis=1) + TINY)
    boom = np.average(level * low_share, weights=loudness.rms**2)
    low_loudness = loudness.between(0, 7).mean()
    return 43.67403 * log(boom, LEAST_BOOM) - 10.90055 * log(low_loudness, LEAST_LOW_LOUDNESS) + 26.83653


def sharpness(loudness: SpecificLoudness) -> float:
    acum = loudness.sone @ _SHARP_WEIGHTS / (loudness.sone.sum(axis=1) + TINY)
    return 102.50509 * log(np.average(acum, weights=loudness.rms**2), LEAST_ACUM) + 34.43266


def _mean_square(framed: Audio) -> Floats:
    return np.einsum("ij,ij->i", framed, framed) / framed.shape[1]


def _third_octaves_db(framed: Audio) -> Floats:
    """[frames, BANDS]. The filters start from rest in each frame, and the regressions rest on that click."""
    thirds, halving = _filters()
    framed = framed + _TRACE
    powers = [_mean_square(signal.lfilter(*third, framed)) for third in thirds[::-1]]
    while len(powers) < BANDS:
        framed = signal.lfilter(*halving, framed)[:, 1::2]
        powers += [_mean_square(signal.lfilter(*third, framed)) for third in thirds[2::-1]]
    return FULL_SCALE_DB + 10 * np.log10(np.stack(powers[::-1], axis=1) + _TRACE)


@cache
def _filters() -> tuple[list[tuple[Floats, Floats]], tuple[Floats, Floats]]:
    edges = np.array([2 ** (-1 / 6), 2 ** (1 / 6)])
    thirds = [signal.butter(4, hz * edges, "bandpass", fs=RATE) for hz in TOP_BANDS_HZ]
    return thirds, signal.cheby1(2, 0.1, 0.4)


def _core_loudness(thirds_db: Floats) -> Floats:
    """[frames, critical bands]: the loudness of each from its own level alone."""
    low = np.arange(LOWERING_DB.shape[1])
    row = (thirds_db[:, None, low] > (LEVELS_DB[:, None] + LOWERING_DB)[:-1]).sum(axis=1)
    power = 10 ** (thirds_db / 10)
    power[:, low] /= 10 ** (LOWERING_DB[row, low] / 10)
    level_db = 10 * np.log10(np.add.reduceat(power, FIRST_THIRDS, axis=1))

    excitation = 10 ** ((level_db - EAR_DB - WIDTH_DB - THRESHOLD_DB) / 10)
    core = 0.0635 * 10 ** (THRESHOLD_DB / 40) * ((0.75 + 0.25 * excitation) ** 0.25 - 1)
    core = np.where(level_db > THRESHOLD_DB, core.clip(0), 0)
    core[:, 0] *= np.minimum(0.4 + 0.32 * core[:, 0] ** 0.2, 1)  # the threshold is steep in the lowest band
    return core


def _spread(core: Floats) -> Floats:
    """[frames, BARK]: each band's own loudness, or the masking from the bands below where that is more."""
    loudness = np.empty((len(core), len(BARK)))
    edges = np.searchsorted(BARK, [*EDGES - 0.05, BARK[-1]])
    own = np.pad(core, [(0, 0), (0, 1)])  # the last band has only masking
    loudness[:, : edges[0] + 1] = own[:, :1]
    for band in range(1, len(edges)):
        start, end, reach = edges[band - 1], edges[band], _REACH[min(band, len(_REACH)) - 1]
        left = np.interp(loudness[:, start, None], _KNEES, reach) - (BARK[start : end + 1] - BARK[start])
        loudness[:, start : end + 1] = np.maximum(np.interp(left, reach, _KNEES), own[:, band, None])
    return loudness
