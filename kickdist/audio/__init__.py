"""Reading, writing, resampling and filtering. Knows nothing of models."""

import numpy as np
from numpy.typing import NDArray

from kickdist.errors import KickdistError

RATE = 44100
"""Samples per second of all audio inside kickdist."""

RATE_RANGE = (8000, 192000)
"""From lo-fi samplers to the highest rate of studio hardware."""

LENGTH = 32768
"""Samples in a one-shot, unless a model chooses otherwise: 0.74 s, as in the thesis."""

MIN_SECONDS, MAX_SECONDS = 0.1, 8
"""The lengths that a model may choose."""

Audio = NDArray[np.floating]
"""Mono samples along the last axis."""


def length_of(seconds: float | None) -> int:
    """The samples in a one-shot for a value of --seconds, or for none."""
    if seconds is None:
        return LENGTH
    if not MIN_SECONDS <= seconds <= MAX_SECONDS:
        raise KickdistError(f"--seconds must be from {MIN_SECONDS} to {MAX_SECONDS}, not {seconds:g}.")
    return round(seconds * RATE)
