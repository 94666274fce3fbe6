"""Seven timbral features of a one-shot, each on a scale of about 0 to 100.

The terms and regressions are those of the AudioCommons timbral models 0.4 (Andy Pearce, Institute of
Sound Recording, University of Surrey). docs/timbre.md lists the differences.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kickdist.audio import RATE, Audio
from kickdist.audio.filters import biquad
from kickdist.audio.loudness import integrated_lufs
from kickdist.audio.shaping import normalise, onset

VERSION = 2
"""Rises whenever a sound's features change, so that a cache of them can tell."""

SAMPLES = RATE  # several features are means over time, so all sounds get the same length
LATEST_ONSET = RATE // 4  # a longer wait is not part of the sound
FLOOR = 1e-12  # of the peak; anything less is silence, and its powers would be slow denormal numbers
TARGET_LUFS = -24
_GAIN = 10 ** (4 / 40)
_DAMPING = (2 * _GAIN) ** 0.5
WEIGHTING = np.stack(
    [
        biquad(1500, [_GAIN**2, _GAIN * _DAMPING, _GAIN], [1, _DAMPING, _GAIN]),
        biquad(38, [1, 0, 0], [1, 2, 1]),
    ]
)
"""The reference's rounded K-weighting: a shelf of +4 dB from 1.5 kHz and a high-pass at 38 Hz."""


class Timbre(NamedTuple):
    """Predicted ratings from about 0 to 100. They are not clipped, so extreme sounds keep their order."""

    hardness: float
    depth: float
    brightness: float
    roughness: float
    boominess: float
    warmth: float
    sharpness: float


FEATURES: tuple[str, ...] = Timbre._fields


def timbre(audio: ArrayLike, rate: float = RATE) -> Timbre:
    """Rate the first second of one sound, mono or `[samples, channels]`, at any level. Silence rates 0."""
    # Slow to import, and a model that only names the features needs none of them.
    from kickdist.metrics.quality.preparation import as_mono
    from kickdist.metrics.timbre import balance, hardness, roughness, zwicker

    sound = _first_second(as_mono(audio, rate))
    if not sound.any():
        return Timbre(*[0.0] * len(FEATURES))
    gain = 10 ** ((TARGET_LUFS - integrated_lufs(sound, WEIGHTING)) / 20)
    sound = (sound * min(gain, 1)).astype(np.float32)
    bands, loudness = balance.split(sound), zwicker.SpecificLoudness(sound)
    return Timbre(
        hardness=hardness.hardness(sound, loudness),
        depth=balance.depth(bands),
        brightness=balance.brightness(bands),
        roughness=roughness.roughness(sound),
        boominess=zwicker.boominess(loudness),
        warmth=balance.warmth(sound, loudness),
        sharpness=zwicker.sharpness(loudness),
    )


def _first_second(sound: Audio) -> Audio:
    """[SAMPLES], with a peak of 1 unless silent."""
    start = onset(sound)
    kept = normalise(sound[start if start > LATEST_ONSET else 0 :][:SAMPLES])
    return np.pad(np.where(np.abs(kept) < FLOOR, 0, kept), (0, SAMPLES - len(kept)))
