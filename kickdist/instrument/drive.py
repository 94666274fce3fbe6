"""The effect of distortion: a boosted band, and then a tanh whose gain follows the sound's decay."""

import math
from dataclasses import dataclass

import numpy as np

from kickdist.audio import MAX_SECONDS, Audio
from kickdist.audio.resampling import resample
from kickdist.audio.shaping import fade
from kickdist.instrument.curves import gain_of

SHAPING_RATE = 700_000
"""The tanh runs at no less than this rate, and averaged over each step, so that little folds back."""
SMOOTHING_SECONDS = 0.04
"""Of the decay. It holds a cycle of the lowest kick, so that the gain does not ripple with the tone."""
ENTRY_SECONDS = 0.002
CLEAN = 0.01
"""A tanh of a lower gain than this changes a sound by less than -90 dB."""
RINGING_SECONDS = 0.1
"""The room that the lowest boost needs, so as not to wrap round."""


@dataclass(frozen=True)
class Drive:
    """tanh(k × sound) / tanh(k) for a sound with a peak of 1, where k is (gain - 1) × the sound's decay.

    So a loud body is squared off at its own peak, and the tail and its hiss stay as they were.
    """

    gain_db: float = 0.0
    boost_db: float = 0.0
    boost_hz: float = 800.0
    whole: bool = False
    """It acts on the click and the noise too. That is for a sound with no pitch."""

    def apply(self, sound: Audio, rate: float, start_seconds: float = 0.0) -> Audio:
        """For [frames] or [channels, frames], whose hit comes at `start_seconds`."""
        channels = np.atleast_2d(sound).astype(float)
        if not (peak := np.abs(channels).max()):
            return sound
        depth = self._depth(np.abs(channels).max(0) / peak, rate, start_seconds)
        if self.boost_db:
            channels = self._boosted(channels, rate)
        if len(driven := np.flatnonzero(depth > CLEAN)):
            span = slice(driven[0], driven[-1] + 1)
            for row in channels:
                row[span] += peak * _distortion(row[span] / peak, depth[span], math.ceil(SHAPING_RATE / rate))
        return channels.reshape(sound.shape)

    def _depth(self, level: Audio, rate: float, start: float) -> np.ndarray:
        """k at each frame. The decay is the highest level that is still to come, smoothed twice."""
        decay, size = np.maximum.accumulate(level[::-1])[::-1], round(SMOOTHING_SECONDS * rate / 2) + 1
        for _ in range(2):
            sums = np.pad(decay, size, "edge").cumsum()
            decay = (sums[2 * size :] - sums[: -2 * size]) / (2 * size)
        seconds = np.arange(len(level)) / rate - start
        window = (1 - fade(seconds, 0, ENTRY_SECONDS)) * fade(seconds, MAX_SECONDS + 1, 1)
        return (gain_of(self.gain_db) - 1) * decay * window

    def _boosted(self, channels: Audio, rate: float) -> Audio:
        """Through an analogue peaking filter with a Q of 1, which rings only after the hit."""
        frames = channels.shape[1]
        size = 1 << (frames + round(RINGING_SECONDS * rate)).bit_length()
        s = 1j * np.fft.rfftfreq(size, 1 / rate) / self.boost_hz
        band = s / (s * s + s + 1) * fade(s.imag, s.imag[-1], s.imag[-1] / 4)
        lift = np.fft.irfft(np.fft.rfft(channels, size) * band)[:, :frames]
        return channels + (gain_of(self.boost_db) - 1) * lift


def _distortion(sound: Audio, depth: np.ndarray, factor: int) -> Audio:
    """What the tanh adds. Each step takes the slope of its integral, log cosh, in place of one sample."""
    margin = 64  # for the resampler to ring out
    fine = resample(np.pad(sound, (0, margin), "edge"), 1, factor)
    gain = np.interp(np.arange(len(fine)) / factor, np.arange(len(depth)), depth)
    pushed = gain * fine
    size, steps = np.abs(pushed), np.diff(pushed)
    shaped = np.tanh(pushed[1:] - steps / 2)
    np.divide(np.diff(size + np.log1p(np.exp(-2 * size))), steps, out=shaped, where=np.abs(steps) > 1e-5)
    added = shaped / np.tanh(gain[1:]) - (fine[1:] + fine[:-1]) / 2
    # Each step lies between two samples. The mean of two steps lies on one again.
    return resample(np.convolve(added, [0.5, 0.5]), factor, 1)[: len(sound)]
