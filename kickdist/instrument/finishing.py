"""Finishing a model's raw output. Nothing is gated or denoised: faults stay audible."""

from functools import lru_cache

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.audio.resampling import resample
from kickdist.audio.shaping import fade_out, fit_length, without_padding
from kickdist.errors import KickdistError

PEAK = 10 ** (-1 / 20)
"""-1 dBFS, which leaves room for peaks between samples."""
SILENCE = 1e-6
"""-120 dBFS: a swing below this is rounding error, not a sound."""

FADE_SECONDS = 0.025
"""A cycle of a low kick. A shorter fade of one that still rings is heard as a thump."""
OFFSET_ENTRY_SECONDS = 0.003
"""The correction of an offset enters over this time, so that it adds no step."""
ENVELOPE_SECONDS = 0.05
"""Smooths the envelope until it holds nothing above 20 Hz."""
REST_SECONDS = 0.18
"""The least over which an offset is measured. In less, a low note passes for one."""
RUN = 32
"""Samples whose running sum is one row of a matrix product."""
_RUNNING_SUM = np.triu(np.ones((RUN, RUN), np.float32))

END_LEVEL = 10 ** (-66 / 20)
END_FADE_SECONDS = 0.01


def finish(audio: Audio, rate: int = RATE) -> Audio:
    """One sound as float32 of the same length, with no DC, a peak of -1 dBFS and a last sample of zero."""
    lowest, highest = float(audio.min()), float(audio.max())
    if not np.isfinite([lowest, highest]).all():
        raise KickdistError("The model made NaN or infinite samples: its training diverged. Train it again.")
    if highest - lowest < SILENCE:
        raise KickdistError("The model made silence. Train it for longer, or try another seed.")
    fade, entry_and_fade, tail = _windows(len(audio), rate)
    standing_offset, size = (audio[-len(tail) :] * tail).sum(), round(ENVELOPE_SECONDS * rate)
    live = slice(None if standing_offset else len(without_padding(audio)) + size)  # zeros need no work
    sound = audio[live] * fade[live] - float(standing_offset) * entry_and_fade[live]
    # What DC remains belongs to the hit. Taking it out under the sound's own envelope hides the
    # correction and keeps a silent tail silent, where a high-pass would ring and a constant would stay.
    envelope = _moving_sum(np.abs(sound), size) * entry_and_fade[live]
    sound -= envelope * (sound.sum() / envelope.sum())
    sound *= PEAK / np.abs(sound).max()
    return fit_length(sound.astype(np.float32, copy=False), len(audio))


def at_rate(audio: Audio, rate: int) -> Audio:
    """A finished sound at another rate. Resampling moves the peak and rings past the end."""
    return audio if rate == RATE else finish(resample(audio, RATE, rate), rate)


def trim(audio: Audio, rate: int = RATE) -> Audio:
    """A finished sound up to where it has died away, with a last sample of zero."""
    end = (np.abs(audio) > END_LEVEL).tobytes().rfind(True) + 1 or len(audio)
    fade = round(END_FADE_SECONDS * rate)
    return audio if end + fade >= len(audio) else fade_out(audio[: end + fade], fade)


def _moving_sum(values: np.ndarray, size: int) -> np.ndarray:
    """As SciPy's `uniform_filter1d` times `size`, without the time that importing it takes."""
    padded = np.pad(values, (size // 2, (size - 1) // 2), "symmetric")
    steps = np.concatenate(
        [padded[:size], padded[size:] - padded[:-size], np.zeros(-len(padded) % RUN, values.dtype)]
    )
    sums = steps.reshape(-1, RUN) @ _RUNNING_SUM  # several times as quick as `cumsum`
    sums[1:] += sums[:-1, -1:].cumsum(0, float).astype(values.dtype)
    return sums.reshape(-1)[size - 1 : len(padded)]


@lru_cache(maxsize=8)
def _windows(length: int, rate: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The last gives the level that a sound comes to rest at, without counting a tail that still rings."""
    fade = _rise(length, FADE_SECONDS * rate)[::-1].copy()
    tail = np.blackman(max(-(-length // 4), min(round(REST_SECONDS * rate), length)))
    return fade, fade * _rise(length, OFFSET_ENTRY_SECONDS * rate), tail / tail.sum()


def _rise(length: int, rise: float) -> np.ndarray:
    """Goes smoothly from exactly 0 to 1 in `rise` samples, and stays there."""
    return (np.sin(np.pi / 2 * np.minimum(np.arange(length) / rise, 1)) ** 2).astype(np.float32)
