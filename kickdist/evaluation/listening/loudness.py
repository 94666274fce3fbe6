"""Making sounds equally loud, because of two like sounds listeners prefer the louder."""

from collections.abc import Sequence

import numpy as np

from kickdist.audio import Audio
from kickdist.audio.loudness import at_loudness
from kickdist.audio.loudness import momentary_lufs as loudness
from kickdist.inference.finishing import PEAK

__all__ = ["at_loudness", "common_loudness", "loudness"]

LOUDEST_LUFS = -18.0
"""A test is never louder than this, however dense its sounds."""


def common_loudness(sounds: Sequence[Audio]) -> float:
    """The highest loudness that all `sounds` reach by gain alone, with no peak above -1 dBFS."""
    return min(LOUDEST_LUFS, *(loudness(sound * (PEAK / np.abs(sound).max())) for sound in sounds))
