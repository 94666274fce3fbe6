"""Synthetic kicks of known pitch, and a pitch measure that shares nothing with kickdist's."""

import numpy as np
from scipy import signal

from kickdist.audio import LENGTH, RATE

TIME = np.arange(LENGTH) / RATE


def glide(hertz=50.0, decay=0.1, start=4.0, glide_time=0.02, drive=1.0):
    """A sine that falls from `start` times `hertz` and dies away."""
    phase = 2 * np.pi * hertz * (TIME + (start - 1) * glide_time * (1 - np.exp(-TIME / glide_time)))
    return (np.tanh(drive * np.sin(phase) * np.exp(-TIME / decay)) / np.tanh(drive)).astype(np.float32)


def glides(n, seed):
    """[n, LENGTH] of varied ones."""
    ranges = np.array([(38, 75), (0.05, 0.14), (2, 6), (0.008, 0.03), (0.5, 3)])
    return np.stack([glide(*row) for row in np.random.default_rng(seed).uniform(*ranges.T, (n, 5))])


def noise(level_db, *shape, seed=0):
    return np.random.default_rng(seed).normal(0, 10 ** (level_db / 20), (*shape, LENGTH)).astype(np.float32)


def crossing_hz(audio, rate=RATE, end_db=-34):
    """Pitch by the median period between zero crossings, late in the sound."""
    lows = signal.sosfiltfilt(signal.butter(4, 400, fs=rate, output="sos"), audio)
    end = np.flatnonzero(np.abs(lows) > 10 ** (end_db / 20) * np.abs(lows).max())[-1]
    crossings = np.flatnonzero(np.diff(np.signbit(lows[end // 2 : end])))
    return rate / np.median(crossings[2:] - crossings[:-2]) if len(crossings) > 2 else np.nan
