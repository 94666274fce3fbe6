"""Straight-line fits in closed form: a general solver would cost more than the rest of Q2 or Q4."""

import numpy as np

from kickdist.audio import Audio


def best_line(values: Audio) -> Audio:
    """The least-squares line through two or more evenly spaced values, along the last axis."""
    count = values.shape[-1]
    ramp = np.arange(count) - (count - 1) / 2
    slope = values @ ramp / (ramp @ ramp)
    return values.mean(axis=-1, keepdims=True) + np.multiply.outer(slope, ramp)
