"""The seven features of one sound, from analyses that they share."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from kickdist.audio import RATE
from kickdist.metrics.timbre.balance import brightness, depth, split
from kickdist.metrics.timbre.hardness import hardness
from kickdist.metrics.timbre.hearing import hear
from kickdist.metrics.timbre.preparation import prepare
from kickdist.metrics.timbre.roughness import roughness
from kickdist.metrics.timbre.warmth import warmth
from kickdist.metrics.timbre.weightings import boominess, sharpness

VERSION = 2
"""Rises whenever a sound's features change, so that a cache of them can tell."""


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
    sound = prepare(audio, rate)
    if not sound.any():
        return Timbre(*[0.0] * len(FEATURES))
    bands, heard = split(sound), hear(sound)
    return Timbre(
        hardness=hardness(sound, heard),
        depth=depth(bands),
        brightness=brightness(bands),
        roughness=roughness(sound),
        boominess=boominess(heard),
        warmth=warmth(sound, heard),
        sharpness=sharpness(heard),
    )
