"""Choosing the directions that have the clearest effects, and naming those effects."""

from typing import NamedTuple

import numpy as np

from kickdist.metrics.traits import TRAITS

PLAINNESS = 0.97 ** np.arange(len(TRAITS))
"""Of traits that move together, the earlier and plainer one gives the label."""
TAKEN_TRAIT = 0.3
"""A trait that labels an earlier choice counts this much, so that the faders do different things."""
DEPENDABILITY = 6
"""An effect counts half if one sound in twenty goes against it."""


class Choice(NamedTuple):
    axis: int
    trait: str
    sign: int
    """The way along the axis in which the trait rises."""
    agreement: float
    """Share of the sounds for which it does."""


def choose(changes: np.ndarray, count: int) -> list[Choice]:
    """Clearest first. `changes` is [axes, sounds, traits], in standard deviations of the traits."""
    lean = np.sign(changes).mean(1)
    scores = np.abs(np.median(changes, 1)) * np.abs(lean) ** DEPENDABILITY * PLAINNESS
    chosen = []
    for _ in range(min(count, len(changes))):
        axis, trait = divmod(int(scores.argmax()), len(TRAITS))
        sign = 1 if lean[axis, trait] >= 0 else -1
        chosen.append(Choice(axis, TRAITS[trait], sign, float((sign * changes[axis, :, trait] > 0).mean())))
        scores[:, trait] *= TAKEN_TRAIT
        scores[axis] = -1
    return chosen
