"""Making sounds equally loud, because of two like sounds listeners prefer the louder."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from kickdist.audio import RATE, Audio
from kickdist.audio.resampling import resample
from kickdist.inference.finishing import PEAK

# ITU-R BS.1770 gives its K-weighting, a shelf and a high-pass, at this rate only.
WEIGHTING_RATE = 48000
K_WEIGHTING = (
    (1.53512485958697, -2.69169618940638, 1.19839281085285, 1.0, -1.69065929318241, 0.73248077421585),
    (1.0, -2.0, 1.0, 1.0, -1.99004745483398, 0.99007225036621),
)
OFFSET_DB = -0.691
WINDOW_SECONDS = 0.4
LOUDEST_LUFS = -18.0
"""A test is never louder than this, however dense its sounds."""


def loudness(audio: Audio) -> float:
    """The highest momentary loudness of one sound, in LUFS. Gated loudness is erratic on a single hit."""
    window = round(WINDOW_SECONDS * WEIGHTING_RATE)
    samples = np.pad(resample(audio.astype(np.float64), RATE, WEIGHTING_RATE), (1, window))
    energy = np.cumsum(signal.sosfilt(K_WEIGHTING, samples) ** 2)
    return OFFSET_DB + 10 * float(np.log10((energy[window:] - energy[:-window]).max() / window))


def common_loudness(sounds: Sequence[Audio]) -> float:
    """The highest loudness that all `sounds` reach by gain alone, with no peak above -1 dBFS."""
    return min(LOUDEST_LUFS, *(loudness(sound * (PEAK / np.abs(sound).max())) for sound in sounds))


def at_loudness(audio: Audio, lufs: float) -> Audio:
    return audio * 10 ** ((lufs - loudness(audio)) / 20)
