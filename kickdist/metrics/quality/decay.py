"""Q1: how far the waveform's peaks stray from a smooth, sigmoid decay."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import expit

from kickdist.audio import Audio
from kickdist.audio.filters import lowpass
from kickdist.metrics.quality.peaks import CYCLE_WIDTH, wide_peaks

BODY_HZ = 1000  # above it lies the transient, whose peaks say nothing of the decay
PEAK_HEIGHT = 0.01  # of full scale
FALLBACK_STEP = 1000  # samples between the points that stand in for peaks in a sound without any


@dataclass(frozen=True)
class Decay:
    body: Audio  # the low-passed sound
    peaks: NDArray[np.intp]  # where its magnitude peaks
    fitted: Audio  # the sigmoid at those peaks

    @property
    def score(self) -> float:
        return float(np.mean((np.abs(self.body[self.peaks]) - self.fitted) ** 2))


def fit_decay(audio: Audio) -> Decay:
    body = lowpass(audio, BODY_HZ)
    magnitude = np.abs(body)
    peaks = wide_peaks(magnitude, PEAK_HEIGHT, CYCLE_WIDTH)
    if not peaks.size:
        peaks = np.arange(0, len(body), FALLBACK_STEP)
    heights = magnitude[peaks]
    fit = least_squares(
        lambda p: p[0] * expit(p[2] * (peaks - p[1])) - heights,
        [heights.max(), np.median(peaks), -1e-3],
        bounds=([0, -np.inf, -5], [1e5, len(body), 0]),
        method="dogbox",
        max_nfev=100,
    )
    return Decay(body, peaks, heights + fit.fun)
