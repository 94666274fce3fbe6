"""Layering two sounds: the low end of one under the high end of another (thesis, listing 3.1)."""

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.audio.filters import allpass, highpass, lowpass
from kickdist.audio.resampling import shift_pitch
from kickdist.audio.shaping import fit_length, one_shot, without_padding

LOW_ORDER, HIGH_ORDER = 3, 4
"""Orders of the thesis's two Butterworth filters."""

_RING_CYCLES = 8
"""Of its own frequency, after which each of these filters has died away by over 140 dB."""
_MAX_DAMPING_DB = 200
"""Silent in any format, and far from the denormal numbers that slow a CPU."""


def layer(
    low: Audio,
    high: Audio,
    crossover_hz: float = 400.0,
    *,
    semitones: float = 0.0,
    allpass_hz: float = 0.0,
    level_db: float = 0.0,
    decay_db_per_second: float = 0.0,
) -> Audio:
    """The one-shot made of `low` below the crossover and `high` above it, as long as the longer.

    `semitones` and `allpass_hz` vary the lower layer, `level_db` and `decay_db_per_second` the upper.
    Each is off at 0.
    """
    length = max(len(low), len(high))
    low = shift_pitch(without_padding(low), semitones)
    lower = lowpass(_with_room_to_ring(low, crossover_hz, length), crossover_hz, LOW_ORDER)
    if allpass_hz:
        lower = allpass(_with_room_to_ring(lower, allpass_hz, length), allpass_hz)
    upper = highpass(
        _with_room_to_ring(without_padding(high), crossover_hz, length), crossover_hz, HIGH_ORDER
    )
    if level_db or decay_db_per_second:
        seconds = np.arange(len(upper), dtype=np.float32) / RATE
        gain_db = level_db - np.minimum(decay_db_per_second * seconds, _MAX_DAMPING_DB)
        upper *= np.exp(gain_db * np.float32(np.log(10) / 20))
    return one_shot(fit_length(lower, length) + fit_length(upper, length), length)


def _with_room_to_ring(sound: Audio, hz: float, length: int) -> Audio:
    """Pad only as far as a filter at `hz` rings on. Filtering more silence only costs time."""
    return fit_length(sound, min(len(sound) + round(_RING_CYCLES * RATE / hz), length))
