"""Q1: how far the waveform's peaks stray from a smooth, sigmoid decay."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from kickdist.audio import Audio
from kickdist.audio.filters import lowpass
from kickdist.metrics.quality.dogleg import Point, minimise
from kickdist.metrics.quality.peaks import CYCLE_WIDTH, wide_peaks

BODY_HZ = 1000  # above it lies the transient, whose peaks say nothing of the decay
PEAK_HEIGHT = 0.01  # of full scale
FALLBACK_STEP = 1000  # samples between the points that stand in for peaks in a sound without any
FIRST_SLOPE = -1e-3  # per sample: the fit starts from a fall that takes about 0.1 s
STEEPEST_SLOPE = -5  # per sample: a step
HIGHEST_LEVEL = 1e5  # far above full scale, so that the sigmoid's foot can follow an exponential decay
FIT_STEPS = 50  # fits that take more only creep along that foot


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
    return Decay(body, peaks, fit_sigmoid(peaks.astype(np.float64), magnitude[peaks], len(body)))


def fit_sigmoid(times: Audio, heights: Audio, length: int) -> Audio:
    """The values at `times` of a falling sigmoid fitted to `heights`, with its middle before `length`."""

    def misfit(parameters: Point) -> NDArray[np.float64]:
        level, middle, slope = parameters
        offsets = times - middle
        shape = expit(slope * offsets)
        curve = level * shape
        steepness = curve - curve * shape
        return np.array([shape, -slope * steepness, offsets * steepness, curve - heights])

    start = [float(heights.max()), float(np.median(times)), FIRST_SLOPE]
    best = minimise(misfit, start, [0, -np.inf, STEEPEST_SLOPE], [HIGHEST_LEVEL, length, 0], FIT_STEPS)
    return heights + misfit(best)[-1]
