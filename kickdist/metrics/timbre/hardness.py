"""Hardness: a fast, wide and bright attack, which is noise or click rather than tone."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, sparse

from kickdist.audio import RATE, Audio
from kickdist.audio.spectra import frames, stft, triangular_filters
from kickdist.metrics.timbre import spectra
from kickdist.metrics.timbre.spectra import TINY, Floats, log
from kickdist.metrics.timbre.zwicker import SpecificLoudness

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

ONSET_FRAME, ONSET_HOP = 2048, 512
EARLY_FRAMES = 2  # centred before the sound starts; the first of them is silent

MEL_BANDS = 128
RANGE = 1e-8  # 80 dB

MEDIAN_SPAN = 31  # frames or bins
PROBES = 24  # bins of each frame at which the medians are taken


class Attack(NamedTuple):
    start: int
    seconds: float


def hardness(sound: Audio, loudness: SpecificLoudness) -> float:
    attack, magnitude = find_attack(sound), magnitudes(sound)
    return (
        12.07978 * log(_bandwidth_hz(sound, attack.start), LEAST_BANDWIDTH_HZ)
        + 18.52100 * log(_centroid_hz(sound, attack.start), LEAST_CENTROID_HZ)
        + 14.13988 * log(np.average(loudness.between(7, 14), weights=loudness.rms), LEAST_MIDDLE_LOUDNESS)
        + 5.56769 * log(percussive_share(magnitude), LEAST_PERCUSSIVE_SHARE)
        + 3.93468 * log(onset_strength(magnitude), LEAST_ONSET_DB)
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
    framed = frames(np.pad(sound, (FRAME + 1, 0)), FRAME, HOP)[start // HOP :][:SEARCHED_FRAMES]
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


def magnitudes(sound: Audio) -> Floats:
    """[frames, bins], from silence on."""
    padded = np.pad(sound, (ONSET_FRAME // 2 + EARLY_FRAMES * ONSET_HOP, ONSET_FRAME // 2))
    return np.abs(stft(padded, spectra.window("hann", ONSET_FRAME), ONSET_HOP))


def onset_strength(magnitude: Floats) -> float:
    """The greatest rise from one frame to the next, in dB, as a mean over mel bands."""
    power = _mel_filters() @ np.square(magnitude).T
    level_db = 10 * np.log10(np.maximum(power, RANGE * power.max() + TINY))
    return float(np.diff(level_db).clip(0).mean(axis=0).max())


def percussive_share(magnitude: Floats) -> float:
    """The share of the level that is wide in frequency rather than long in time (Fitzgerald 2010).

    Medians around every bin would cost more than all seven features. Probes at equal steps of a frame's
    cumulative power give its mean masks almost as well.
    """
    magnitude = magnitude[EARLY_FRAMES:]
    cumulative = np.cumsum(np.square(magnitude), axis=1)
    energy = cumulative[:, -1]
    rows = np.flatnonzero(energy > RANGE * energy.max())[:, None]
    rank = np.arange(len(rows))[:, None]
    ladder = rank + cumulative[rows[:, 0]] / energy[rows]  # rises through all frames, by 1 in each
    bins = np.searchsorted(ladder.ravel(), rank + (np.arange(PROBES) + 0.5) / PROBES) % magnitude.shape[1]

    half = MEDIAN_SPAN // 2
    mirrored = np.pad(magnitude, half, "symmetric")
    long = np.sort(sliding_window_view(mirrored, MEDIAN_SPAN, axis=0)[rows, bins + half])[..., half]
    wide = np.sort(sliding_window_view(mirrored, MEDIAN_SPAN, axis=1)[rows + half, bins])[..., half]
    mask = wide**2 / (wide**2 + long**2 + TINY)
    percussive, tonal = (np.sqrt(energy[rows[:, 0]] * np.mean(m**2, axis=1)).sum() for m in (mask, 1 - mask))
    return spectra.share(percussive, percussive + tonal)


@cache
def _mel_filters() -> sparse.csr_array:
    """[MEL_BANDS, bins]: triangles of equal area on Slaney's scale, which is linear up to 15 mel at 1 kHz."""
    growth = np.log(6.4) / 27
    mel = np.linspace(0, 15 + np.log(RATE / 2 / 1000) / growth, MEL_BANDS + 2)
    edges = np.where(mel < 15, mel / 15, np.exp(growth * (mel - 15))) * 1000
    filters = (
        triangular_filters(spectra.frequencies(ONSET_FRAME), edges) * 2 / (edges[2:] - edges[:-2])[:, None]
    )
    return sparse.csr_array(filters.astype(np.float32))
