"""Q3: whether the pitch settles in a kick's range."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.signal.windows import gaussian

from kickdist.audio import RATE, Audio
from kickdist.audio.filters import lowpass
from kickdist.metrics.quality.peaks import tone_end

TONE_HZ = 500  # noise above it would scramble the phase
CORNERS_HZ = (20, 25, 65, 100)  # the score is 1, 0, 0 and 1 at these, and proportional to pitch beyond
SPAN = 1000  # samples of the pitch curve that are averaged
SETTLING = 25  # samples skipped after the curve's top when its lowest point follows within half a span
AVERAGE = 256  # samples in the moving average that smooths the curve

# Before that average, the author smooths with a Gaussian of σ = 2 centred in 601 points. All but the
# middle 17 of them are nearly zero, and only delay the curve.
_GAUSSIAN = gaussian(17, 2) / gaussian(17, 2).sum()
DELAY = (601 - len(_GAUSSIAN)) // 2  # samples


@dataclass(frozen=True)
class Pitch:
    curve_hz: Audio  # smoothed instantaneous frequency at each sample, until the tone ends
    settled: slice  # the part of the curve around its lowest point; empty without a pitch

    @property
    def fundamental_hz(self) -> float:
        settled_hz = self.curve_hz[self.settled]
        return max(0.0, float(settled_hz.mean())) if settled_hz.size else 0.0

    @property
    def score(self) -> float:
        hz = self.fundamental_hz
        if hz > CORNERS_HZ[-1]:
            return hz / CORNERS_HZ[-1]
        return float(np.interp(hz, CORNERS_HZ, (1, 0, 0, 1)))


def track_pitch(audio: Audio) -> Pitch:
    tone = lowpass(audio, TONE_HZ)
    end = tone_end(tone)
    if end <= DELAY:
        return Pitch(np.zeros(0), slice(0, 0))
    count = end - DELAY
    frequency_hz = np.convolve(_instantaneous_hz(tone.astype(np.float32), count), _GAUSSIAN)[:count]
    running_sum = np.cumsum(np.concatenate([np.zeros(AVERAGE + DELAY), frequency_hz]))
    curve_hz = (running_sum[AVERAGE:] - running_sum[:-AVERAGE]) / AVERAGE

    top = int(curve_hz.argmax())
    lowest = top + int(curve_hz[top:].argmin())
    start = lowest - SPAN // 2 if lowest - top >= SPAN // 2 else top + SETTLING
    return Pitch(curve_hz, slice(min(start, end), min(start + SPAN, end)))


def _instantaneous_hz(tone: Audio, count: int) -> Audio:
    """The rate at which the analytic signal turns, over its first `count` steps."""
    size = next_fast_len(len(tone), real=True)
    quadrature = irfft(-1j * rfft(tone, size), size)  # the Hilbert transform
    turns = np.diff(np.arctan2(quadrature[: count + 1], tone[: count + 1])) / (2 * np.pi)
    return (turns - np.rint(turns)) * RATE
