"""K-weighting and loudness in LUFS, after ITU-R BS.1770."""

from functools import cache

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.audio.filters import apply_sections, biquad
from kickdist.audio.resampling import resample

STANDARD_RATE = 48000
HIGH_PASS_DB = 0.04328
"""The gain of the standard's high-pass, which `k_weighting` leaves out."""
OFFSET_DB = -0.691
BLOCK_SECONDS, HOP_SECONDS = 0.4, 0.1
ABSOLUTE_GATE_LUFS = -70
RELATIVE_GATE = 0.1
"""Of the mean power of the blocks that pass the absolute gate."""


@cache
def k_weighting(rate: int = RATE) -> np.ndarray:
    """A shelf and a high-pass: the analogue filters behind the coefficients that are given for 48 kHz."""
    gain, damping = 10 ** (3.99984385 / 20), 1 / 0.70717524
    shelf = biquad(1681.974451, [gain, gain**0.49966677 * damping, 1], [1, damping, 1], rate)
    return np.stack([shelf, biquad(38.135471, [1, 0, 0], [1, 1 / 0.50032704, 1], rate)])


def momentary_lufs(audio: Audio) -> float:
    """The loudness of a sound's loudest block. Gated loudness is erratic on a single hit."""
    padded = np.pad(resample(audio.astype(np.float64), RATE, STANDARD_RATE), (0, STANDARD_RATE // 2))
    return _lufs(_block_powers(padded, k_weighting(STANDARD_RATE), STANDARD_RATE).max()) + HIGH_PASS_DB


def integrated_lufs(audio: Audio, weighting: np.ndarray) -> float:
    """The gated loudness of a sound that fills at least one block and is not silent."""
    blocks = _block_powers(audio, weighting, RATE)[:: round(HOP_SECONDS * RATE)]
    blocks = blocks[blocks >= min(10 ** ((ABSOLUTE_GATE_LUFS - OFFSET_DB) / 10), blocks.max())]
    return _lufs(blocks[blocks > RELATIVE_GATE * blocks.mean()].mean())


def at_loudness(audio: Audio, lufs: float) -> Audio:
    """The sound at that momentary loudness."""
    return audio * 10 ** ((lufs - momentary_lufs(audio)) / 20)


def _block_powers(audio: Audio, weighting: np.ndarray, rate: int) -> np.ndarray:
    """The mean square of the block that starts at each sample."""
    size = round(BLOCK_SECONDS * rate)
    energy = np.cumsum(apply_sections(weighting, np.append(0.0, audio)) ** 2)
    return (energy[size:] - energy[:-size]) / size


def _lufs(power: float) -> float:
    return OFFSET_DB + 10 * float(np.log10(power))
