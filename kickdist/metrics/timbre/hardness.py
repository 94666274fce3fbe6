"""Hardness: a fast, wide and bright attack."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from kickdist.audio import RATE, Audio
from kickdist.metrics.timbre import percussion, spectra
from kickdist.metrics.timbre.hearing import Hearing
from kickdist.metrics.timbre.spectra import log

ATTACK_LEVELS = np.linspace(0.1, 0.9, 9)  # of the peak
SLOW_STEP = 3  # times the mean; a step between two levels that takes longer is outside the attack
LONGEST_ATTACK = RATE // 10

CENTROID_SAMPLES = RATE // 8
CENTROID_FFT_SIZE = 8192
LOWEST_HZ = 20
LEAST_CENTROID_HZ = 200

FRAME = 4096
HOP = 128
ATTACK_FRAMES = LONGEST_ATTACK // HOP
SEARCHED_FRAMES = ATTACK_FRAMES + 10  # the bandwidth may open some frames after the level rises
AUDIBLE = 10 ** (-75 / 20) * np.sqrt(RATE * FRAME)  # -75 dB per root hertz, as a bin's magnitude
QUIET_FRAME = 0.1  # of the strongest; it has no bandwidth
LOWER_EDGE = 0.05  # of a frame's summed magnitudes
OPENED = 0.2  # of the widest bandwidth
NARROW_HZ = 512  # any bandwidth up to this counts as the least
LEAST_BANDWIDTH_HZ = RATE / 512

LEAST_MIDDLE_LOUDNESS = 0.1
LEAST_PERCUSSIVE_SHARE = 1e-4
LEAST_ONSET_DB = 0.1


class Attack(NamedTuple):
    start: int
    seconds: float


def hardness(sound: Audio, heard: Hearing) -> float:
    attack, magnitude = find_attack(sound), percussion.magnitudes(sound)
    return (
        12.07978 * log(_bandwidth_hz(sound, attack.start), LEAST_BANDWIDTH_HZ)
        + 18.52100 * log(_centroid_hz(sound, attack.start), LEAST_CENTROID_HZ)
        + 14.13988 * log(np.average(heard.between(7, 14), weights=heard.rms), LEAST_MIDDLE_LOUDNESS)
        + 5.56769 * log(percussion.percussive_share(magnitude), LEAST_PERCUSSIVE_SHARE)
        + 3.93468 * log(percussion.onset_strength(magnitude), LEAST_ONSET_DB)
        - 4.32689 * log(attack.seconds, 1 / RATE)
        - 85.60352
    )


def find_attack(sound: Audio) -> Attack:
    """By Peeters's weakest effort: the first run of quick steps up through the levels."""
    level = np.abs(sound)
    rising = np.maximum.accumulate(level[: level.argmax() + 1])
    reached = np.searchsorted(rising, ATTACK_LEVELS * rising[-1])
    steps = np.diff(reached)
    limit = SLOW_STEP * steps.mean()
    first = int(np.argmax(steps <= limit))
    last = first + int(np.argmax(steps[first:] >= limit))
    start, end = reached[first], reached[last if last > first else -2]
    if start == end:
        start, end = reached[0], reached[-1]
    return Attack(int(start), (min(int(end - start), LONGEST_ATTACK) + 1) / RATE)


def _centroid_hz(sound: Audio, start: int) -> float:
    magnitude = np.abs(fft.rfft(sound[start : start + CENTROID_SAMPLES], CENTROID_FFT_SIZE))
    hz = spectra.frequencies(CENTROID_FFT_SIZE)
    return spectra.centroid(magnitude * (hz >= LOWEST_HZ), hz)


def _bandwidth_hz(sound: Audio, start: int) -> float:
    """The widest that the audible spectrum gets within 0.1 s of opening, as the attack enters a frame."""
    framed = spectra.frames(np.pad(sound, (FRAME + 1, 0)), FRAME, HOP)[start // HOP :][:SEARCHED_FRAMES]
    magnitude = np.abs(fft.rfft(framed))
    magnitude[:, 0] = 0
    cumulative, audible = np.cumsum(magnitude, axis=1), magnitude >= AUDIBLE
    level = cumulative[:, -1]
    lowest = np.argmax(cumulative >= LOWER_EDGE * level[:, None], axis=1)
    highest = FRAME // 2 - np.argmax(audible[:, ::-1], axis=1)
    width = (highest - lowest) * (audible.any(axis=1) & (level > QUIET_FRAME * level.max()))
    opened = np.argmax(width >= OPENED * width.max())
    hz = float(width[opened : opened + ATTACK_FRAMES].max()) * RATE / FRAME
    return hz if hz > NARROW_HZ else LEAST_BANDWIDTH_HZ
