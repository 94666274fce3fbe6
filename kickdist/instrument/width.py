"""The effect of stereo width: a side signal that is made from a sound's noise."""

import numpy as np

from kickdist.audio import Audio
from kickdist.audio.shaping import fade

MONO_BELOW_HZ = 200.0
"""The side enters over the octave above this."""
TURNS_AN_OCTAVE = 1.5
CEILING = 0.98
DUCK_SECONDS = 0.002
RINGING_SECONDS = 0.1


def side_of(noise: Audio, width: float, sound: Audio, rate: int) -> Audio:
    """[2, frames] to add to `sound`, which is mono or stereo. They cancel in its mono sum.

    The side is the noise, a quarter of a cycle ahead in some bands and behind in those between. So both
    channels keep one spectrum, and the image leans to neither.
    """
    frames = sound.shape[-1]
    size = 1 << (frames + round(RINGING_SECONDS * rate)).bit_length()
    octaves = np.log2(np.maximum(np.fft.rfftfreq(size, 1 / rate), 1) / MONO_BELOW_HZ)
    turn = 1j * np.tanh(3 * np.sin(2 * np.pi * TURNS_AN_OCTAVE * octaves)) * (1 - fade(octaves, 1, 1))
    side = width * np.fft.irfft(np.fft.rfft(np.atleast_2d(noise).mean(0), size) * turn)[:frames]
    side *= _headroom(np.abs(np.atleast_2d(sound)).max(0), np.abs(side), round(DUCK_SECONDS * rate))
    return np.stack([side, -side])


def _headroom(level: Audio, side: Audio, reach: int) -> np.ndarray:
    """A smooth gain for the side, which dips where a channel would clip and is 0 at both ends."""
    allowed = np.minimum((max(CEILING, level.max()) - level) / np.maximum(side, 1e-30), 1)
    allowed[[0, -1]] = 0
    lowest = np.lib.stride_tricks.sliding_window_view(np.pad(allowed, reach, "edge"), 2 * reach + 1).min(1)
    window = np.hanning(2 * reach + 1)
    return np.convolve(np.pad(lowest, reach, "edge"), window / window.sum(), "valid")
