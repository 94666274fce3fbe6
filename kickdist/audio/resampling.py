"""Changing the sample rate or the pitch, along the last axis."""

import math

import numpy as np
import soxr

from kickdist.audio import RATE, Audio


def resample(audio: Audio, rate: float, new_rate: float) -> Audio:
    """The same sound at `new_rate`, without delay. Rates need not be whole numbers."""
    if rate == new_rate:
        return audio
    *batch, length = audio.shape
    rows = audio.reshape(math.prod(batch), length)
    resampled = soxr.resample(rows.T, rate, new_rate).T
    return np.ascontiguousarray(resampled).reshape(*batch, resampled.shape[-1])


def shift_pitch(audio: Audio, semitones: float) -> Audio:
    """Transpose as a sampler does, by playing faster or slower: an octave up is half as long."""
    return resample(audio, RATE * 2 ** (semitones / 12), RATE)
