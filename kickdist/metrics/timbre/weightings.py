"""Boominess and sharpness: the low and the high end of specific loudness."""

import numpy as np

from kickdist.metrics.timbre.hearing import BARK, Hearing
from kickdist.metrics.timbre.spectra import TINY, log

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


def boominess(heard: Hearing) -> float:
    level = 10 * np.log10(np.sum(10 ** (heard.loudness * _BOOM_WEIGHTS / 10), axis=1))
    low_share = heard.loudness[:, _HZ < BOOM_HZ].sum(axis=1) / (heard.loudness.sum(axis=1) + TINY)
    boom = np.average(level * low_share, weights=heard.rms**2)
    low_loudness = heard.between(0, 7).mean()
    return 43.67403 * log(boom, LEAST_BOOM) - 10.90055 * log(low_loudness, LEAST_LOW_LOUDNESS) + 26.83653


def sharpness(heard: Hearing) -> float:
    acum = heard.loudness @ _SHARP_WEIGHTS / (heard.loudness.sum(axis=1) + TINY)
    return 102.50509 * log(np.average(acum, weights=heard.rms**2), LEAST_ACUM) + 34.43266
