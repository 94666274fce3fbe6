"""Choosing the directions that have the clearest effects, and naming those effects."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from kickdist.metrics.traits import TRAITS

PLAINNESS = 0.97 ** np.arange(len(TRAITS))
"""Of traits that move together, the earlier and plainer one gives the label."""
TAKEN_TRAIT = 0.3
"""A trait that already labels a fader counts this much, so that the faders do different things."""
DEPENDABILITY = 12
"""An effect counts half if one sound in 35 goes against it."""


class FaderAxis(NamedTuple):
    axis: int
    trait: str
    sign: int
    """The way along the axis in which the trait rises."""
    agreement: float
    """Share of the sounds for which it does."""


def choose(changes: np.ndarray, count: int) -> list[FaderAxis]:
    """Clearest first. `changes` is [axes, sounds, traits], in standard deviations of the traits."""
    lean = np.sign(changes).mean(1)
    scores = np.abs(np.median(changes, 1)) * np.abs(lean) ** DEPENDABILITY * PLAINNESS
    # A column for the first use of each trait, another for the second, and so on.
    worth = np.concatenate([scores * TAKEN_TRAIT**uses for uses in range(len(changes))], 1)
    axes, columns = linear_sum_assignment(worth, maximize=True)
    chosen = []
    for best in np.argsort(-worth[axes, columns], kind="stable")[:count]:
        axis, trait = int(axes[best]), columns[best] % len(TRAITS)
        sign = 1 if lean[axis, trait] >= 0 else -1
        chosen.append(
            FaderAxis(axis, TRAITS[trait], sign, float((sign * changes[axis, :, trait] > 0).mean()))
        )
    return chosen
