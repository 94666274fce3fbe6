"""Making a model's raw output ready for a sampler. Nothing is gated or denoised: faults stay audible."""

import numpy as np
from scipy import ndimage

from kickdist.audio import RATE, Audio
from kickdist.errors import KickdistError

PEAK = 10 ** (-1 / 20)
"""-1 dBFS, which leaves room for peaks between samples."""
SILENCE = 1e-6
"""-120 dBFS: a swing below this is rounding error, not a sound."""

FADE_SECONDS = 0.025
"""A cycle of a low kick. A shorter fade of one that still rings is heard as a thump."""
OFFSET_ENTRY_SECONDS = 0.003
"""The correction of an offset enters over this time, so that it adds no step."""
ENVELOPE_SECONDS = 0.05
"""Smooths the envelope until it holds nothing above 20 Hz."""


def finish(audio: Audio, rate: int = RATE) -> Audio:
    """One sound as float32 of the same length, with no DC, a peak of -1 dBFS and a last sample of zero."""
    if not np.isfinite(audio).all():
        raise KickdistError("The model made NaN or infinite samples: its training diverged. Train it again.")
    if np.ptp(audio) < SILENCE:
        raise KickdistError("The model made silence. Train it for longer, or try another seed.")
    sound = audio.astype(np.float64)
    entry = _rise(len(sound), OFFSET_ENTRY_SECONDS * rate)
    fade = _rise(len(sound), FADE_SECONDS * rate)[::-1]
    sound = (sound - _standing_offset(sound) * entry) * fade
    # What DC remains belongs to the hit. Taking it out under the sound's own envelope hides the
    # correction and keeps a silent tail silent, where a high-pass would ring and a constant would stay.
    envelope = ndimage.uniform_filter1d(np.abs(sound), round(ENVELOPE_SECONDS * rate)) * entry * fade
    sound -= envelope * (sound.sum() / envelope.sum())
    return (sound * (PEAK / np.abs(sound).max())).astype(np.float32)


def _standing_offset(sound: Audio) -> float:
    """The level that the sound comes to rest at. The window keeps a ringing tail from counting."""
    tail = sound[-len(sound) // 4 :]
    return float(np.average(tail, weights=np.blackman(len(tail))))


def _rise(length: int, rise: float) -> np.ndarray:
    """Goes smoothly from exactly 0 to 1 in `rise` samples, and stays there."""
    return np.sin(np.pi / 2 * np.minimum(np.arange(length) / rise, 1)) ** 2
