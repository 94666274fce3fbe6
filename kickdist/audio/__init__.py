"""Reading, writing, resampling and filtering. Knows nothing of models."""

import numpy as np
from numpy.typing import NDArray

RATE = 44100
"""Samples per second of all audio inside kickdist."""

LENGTH = 32768
"""Samples in a one-shot that a model learns from or makes: 0.74 s, as in the thesis."""

Audio = NDArray[np.floating]
"""Mono samples along the last axis."""
