"""Warmth: weight in the low middle, under a spectrum that falls evenly."""

import numpy as np

from kickdist.audio import Audio
from kickdist.metrics.timbre import spectra
from kickdist.metrics.timbre.hearing import Hearing
from kickdist.metrics.timbre.spectra import TINY, Floats, centroid, log, share

FRAME = 8192
HOP = 7168
PITCH_CONTRAST = 0.2
WARM_HZ = 260  # the warm range runs from the fundamental to here
SLOPE_START = 3.5  # times the fundamental
LATEST_SLOPE_START_HZ = 12000
LEAST_CENTROID_HZ = 20


def warmth(sound: Audio, heard: Hearing) -> float:
    # In double precision, because the slope runs through the weakest bins.
    framed = spectra.tapered(sound.astype(np.float64), spectra.window(("tukey", 0.25), FRAME), HOP)
    power, hz = spectra.power_spectra(framed).sum(axis=0), spectra.frequencies(FRAME)
    partials = spectra.peaks(power[None], PITCH_CONTRAST)
    warm_share = share(power[partials.bin[0] : np.searchsorted(hz, WARM_HZ)].sum(), power.sum())
    sloping = hz > min(SLOPE_START * partials.hz[0], LATEST_SLOPE_START_HZ)
    return float(
        -4.46426 * log(centroid(power, hz), LEAST_CENTROID_HZ)
        - 0.0881932 * np.average(heard.between(8, 24), weights=heard.rms)
        + 0.291565 * heard.between(1, 4).mean()
        + 17.27473 * _straightness(np.log(hz[sloping], dtype=np.float64), np.log(power[sloping] + TINY))
        + 8.40334 * warm_share
        + 45.21212
    )


def _straightness(x: Floats, y: Floats) -> float:
    """R² of the best line through the points."""
    x, y = x - x.mean(), y - y.mean()
    return share((x @ y) ** 2, (x @ x) * (y @ y))
