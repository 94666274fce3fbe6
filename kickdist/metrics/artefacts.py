"""The faults that listeners hear first in generated drums, and that Q misses.

Each measure takes one-shots as [..., length] and gives decibels relative to each sound's peak.
A long tail is judged by its worst span, so that silence after a fault does not hide it.
"""

import numpy as np
import scipy

from kickdist.audio import RATE, Audio
from kickdist.audio.spectra import power_spectrogram

FLOOR_DB = -100.0
"""Reported for anything quieter: about the noise of a 16-bit file."""

TAIL_START = 16384
"""0.37 s: by now a kick has only its lows left. The tail of a short sound is its second half."""
SPAN = 16384
"""About how many samples of the tail are judged together."""
NOISE_FROM_HZ = 1000
"""Above the body of a kick and its strong harmonics."""
TONES_FROM_HZ = 300
"""Above any settled fundamental, which is a steady tone by design."""

WINDOW = 2048
"""46 ms, for bins of 22 Hz."""
TONE_SURROUNDINGS = 31
"""Bins whose median is the level that a tone stands out from."""
TONE_PROMINENCE = 10.0
"""A power ratio of 10 dB, which noise does not keep up in one bin."""


def tail_noise_db(sounds: Audio) -> np.ndarray:
    """Level of everything above 1 kHz in the tail of each sound."""
    return np.apply_along_axis(_tail_noise_db, -1, sounds)


def steady_tone_db(sounds: Audio) -> np.ndarray:
    """Level of the strongest narrow tone above 300 Hz that lasts through most of a span of the tail."""
    return np.apply_along_axis(_steady_tone_db, -1, sounds)


def _tail_noise_db(sound: Audio) -> float:
    return _decibels(max(span[:, _bin(NOISE_FROM_HZ) :].sum(1).mean() for span in _tail_spans(sound)))


def _steady_tone_db(sound: Audio) -> float:
    return _decibels(max(map(_tone_power, _tail_spans(sound))))


def _tone_power(span: np.ndarray) -> float:
    lasting = np.median(span, 0)
    surroundings = scipy.ndimage.median_filter(lasting, TONE_SURROUNDINGS, mode="mirror")
    is_tone = (lasting > TONE_PROMINENCE * surroundings) & (
        lasting == scipy.ndimage.maximum_filter(lasting, 3)
    )
    tone_power = scipy.ndimage.convolve(lasting, np.ones(5))  # The window spreads a tone over five bins.
    return (tone_power * is_tone)[_bin(TONES_FROM_HZ) :].max()


def _tail_spans(sound: Audio) -> list[np.ndarray]:
    """Power as [frames, bins] for each span, scaled so that a frame sums to its mean square."""
    tail = sound[min(TAIL_START, len(sound) // 2) :].astype(np.float64) / (np.abs(sound).max() or 1)
    power = power_spectrogram(tail, scipy.signal.get_window("blackmanharris", WINDOW), WINDOW // 2)
    return np.array_split(power, max(round(len(tail) / SPAN), 1))


def _bin(hertz: float) -> int:
    return round(hertz * WINDOW / RATE)


def _decibels(power: float) -> float:
    return float(10 * np.log10(max(power, 10 ** (FLOOR_DB / 10))))
