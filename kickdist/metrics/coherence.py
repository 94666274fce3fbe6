"""The tests E1, E2 and E3 of Ramires et al.: whether a feature follows the knob of its name."""

import numpy as np

LEVELS = (0.2, 0.5, 0.8)
"""Low, middle and high, as shares of a knob's travel."""


def coherence(measured: np.ndarray) -> dict[str, float]:
    """From a feature's values at the three levels, [sounds, 3]. A tie fails its test."""
    low, middle, high = measured.T
    return {
        "e1": float(np.mean(high > low)),
        "e2": float(np.mean(high > middle)),
        "e3": float(np.mean(middle > low)),
    }
