"""From any array of samples to the second of sound that the features judge."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import sosfilt

from kickdist.audio import RATE, Audio
from kickdist.audio.resampling import resample
from kickdist.audio.shaping import normalise, onset
from kickdist.errors import KickdistError
from kickdist.metrics.quality.preparation import as_samples
from kickdist.metrics.timbre.spectra import frames

SAMPLES = RATE  # several features are means over time, so all sounds get the same length
LATEST_ONSET = RATE // 4  # a longer wait is not part of the sound
FLOOR = 1e-12  # of the peak; anything less is silence, and its powers would be slow denormal numbers

TARGET_LUFS = -24
BLOCK_TENTHS = 4  # ITU-R BS.1770 measures blocks of 0.4 s, every 0.1 s
SILENT_LUFS = -70  # quieter blocks do not count
GATE = 0.1  # nor do those with less of the mean power of the rest
LUFS_OFFSET = -0.691


def prepare(audio: ArrayLike, rate: float) -> Audio:
    """Mono float32 [SAMPLES] at -24 LUFS, or with a peak of 1 where that is quieter."""
    if not 0 < rate < math.inf:
        raise KickdistError(f"The sample rate must be above zero, not {rate}.")
    samples = as_samples(audio)
    samples = samples / (np.abs(samples).max() or 1)
    mono = resample(samples.mean(axis=1) if samples.ndim == 2 else samples, rate, RATE)
    start = onset(mono)
    kept = normalise(mono[start if start > LATEST_ONSET else 0 :][:SAMPLES])
    sound = np.zeros(SAMPLES)
    sound[: len(kept)] = np.where(np.abs(kept) < FLOOR, 0, kept)
    return (sound * min(1, 10 ** ((TARGET_LUFS - lufs(sound)) / 20))).astype(np.float32)


def lufs(sound: Audio) -> float:
    """The gated loudness of ITU-R BS.1770, for a whole number of tenths of a second."""
    traced = sound.astype(np.float64)
    traced[::2] += FLOOR  # keeps the filter out of denormal numbers, and silence finite
    tenths = np.square(sosfilt(_K_WEIGHTING, traced)).reshape(-1, RATE // 10).mean(axis=1)
    blocks = frames(tenths, BLOCK_TENTHS, 1).mean(axis=1)
    blocks = blocks[blocks >= min(10 ** ((SILENT_LUFS - LUFS_OFFSET) / 10), blocks.max())]
    return LUFS_OFFSET + 10 * math.log10(blocks[blocks > GATE * blocks.mean()].mean())


def _k_weighting() -> np.ndarray:
    """A shelf of +4 dB from 1.5 kHz and a high-pass at 38 Hz, as second-order sections."""

    def section(hz: float, numerator: list[float], denominator: list[float]) -> np.ndarray:
        """From the analogue filter's coefficients of s², s and 1, by the bilinear transform."""
        k = math.tan(math.pi * hz / RATE)
        powers = np.array([[1, -2, 1], [k, 0, -k], [k * k, 2 * k * k, k * k]])
        b, a = numerator @ powers, denominator @ powers
        return np.concatenate([b, a]) / a[0]

    gain = 10 ** (4 / 40)
    damping = math.sqrt(2 * gain)
    shelf = section(1500, [gain * gain, gain * damping, gain], [1, damping, gain])
    return np.stack([shelf, section(38, [1, 0, 0], [1, 2, 1])])


_K_WEIGHTING = _k_weighting()
