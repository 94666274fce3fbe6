"""The level, start and end of a sound. No function here changes its argument."""

import numpy as np

from kickdist.audio import LENGTH, Audio

ONSET_LEVEL = 0.01
"""Share of its peak at which a sound starts: -40 dB is above the hiss of a recording, below any attack."""

CUT_FADE_SAMPLES = 2048
"""46 ms, about two cycles of a deep kick: a shorter fade is heard as a thump."""


def normalise(audio: Audio, peak: float = 1.0) -> Audio:
    """Scale each sound along the last axis to `peak`. Silence stays silent."""
    highest = np.abs(audio).max(axis=-1, keepdims=True, initial=0)
    return audio / np.where(highest > 0, highest, 1) * peak


def fade(samples: np.ndarray, end: float, length: float) -> np.ndarray:
    """A raised cosine that falls from 1 to 0 over the `length` samples before `end`."""
    return np.sin(np.clip((end - samples) / length, 0, 1) * np.pi / 2) ** 2


def fade_out(audio: Audio, samples: int) -> Audio:
    """Fade the last `samples` along half a cosine, so that the very last is zero."""
    length = audio.shape[-1]
    samples = min(samples, length)
    faded = audio.copy()
    faded[..., length - samples :] *= 0.5 + 0.5 * np.cos(np.linspace(0, np.pi, samples + 1)[1:])
    return faded


def fit_length(audio: Audio, length: int = LENGTH) -> Audio:
    """Pad with silence at the end, or cut and fade."""
    if audio.shape[-1] > length:
        return fade_out(audio[..., :length], min(CUT_FADE_SAMPLES, length // 4))
    padded = np.zeros((*audio.shape[:-1], length), audio.dtype)
    padded[..., : audio.shape[-1]] = audio
    return padded


def onset(audio: Audio) -> int:
    """The sample at which one sound starts; 0 for silence."""
    level = np.abs(audio)
    return int(np.argmax(level >= ONSET_LEVEL * level.max())) if level.size else 0


def one_shot(audio: Audio, length: int = LENGTH) -> Audio:
    """One sound as models see it: float32 [length], starting at its onset, with a peak of 1."""
    return normalise(fit_length(audio[onset(audio) :], length)).astype(np.float32, copy=False)


def without_padding(audio: Audio) -> Audio:
    """One sound up to its last sample that is not zero."""
    return audio[: (audio != 0).tobytes().rfind(True) + 1]  # Quicker than `np.trim_zeros`.
