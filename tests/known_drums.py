"""Drums whose pitch and length are known, and measures of both that share no code with kickdist."""

import numpy as np
from scipy import signal


def pitch_at(seconds, hertz):
    return hertz * (1 + 2 * np.exp(-seconds / 0.015))


def kick(hertz=55.0, levels=(1.0,), decay=0.08, seconds=0.6, rate=44100):
    """A gliding tone with these harmonics. It reaches -40 dB after about 4.6 times `decay`."""
    time = np.arange(round(seconds * rate)) / rate
    angle = 2 * np.pi * hertz * (time + 0.03 * (1 - np.exp(-time / 0.015)))
    sound = sum(level * np.sin(number * angle) for number, level in enumerate(levels, 1)) * np.exp(
        -time / decay
    )
    return 0.8 * sound / np.abs(sound).max()


def hat(decay=0.03, seconds=0.3, seed=0):
    noise = np.random.default_rng(seed).standard_normal(round(seconds * 44100))
    noise = signal.sosfilt(signal.butter(2, 3000, "highpass", fs=44100, output="sos"), noise)
    return 0.2 * noise * np.exp(-np.arange(len(noise)) / 44100 / decay)


def seconds_heard(sound, rate=44100):
    return np.flatnonzero(np.abs(sound) >= 0.01 * np.abs(sound).max())[-1] / rate


def cents_off(sound, hertz, rate=44100):
    """By the rising zero crossings of the fundamental, in the second half of what is heard."""
    end = round(seconds_heard(sound, rate) * rate)
    low = signal.sosfiltfilt(signal.butter(4, 1.4 * hertz, fs=rate, output="sos"), sound)
    tail = low[end // 2 : end * 9 // 10]
    crossings = np.flatnonzero((tail[:-1] < 0) & (tail[1:] >= 0))
    return 1200 * np.log2(rate / np.diff(crossings).mean() / hertz)


def db(part, whole):
    return 10 * np.log10(np.sum(np.square(part, dtype=float)) / np.sum(np.square(whole, dtype=float)) + 1e-30)
