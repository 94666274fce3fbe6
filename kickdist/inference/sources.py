"""A user's sound as the start of variations or a morph."""

import json
import os
from typing import Any

import numpy as np
import soundfile

from kickdist.audio import Audio
from kickdist.audio.reading import read
from kickdist.audio.shaping import one_shot
from kickdist.errors import KickdistError

SAME_ERROR = 0.01
"""Of the peak: far above the rounding of 16 bits, and below any edit that can be heard."""


def as_one_shot(source: object, length: int) -> Audio:
    """From a file, or from mono samples at 44.1 kHz."""
    if isinstance(source, str | os.PathLike):
        return one_shot(read(source), length)
    samples = np.asarray(source)
    if samples.ndim != 1 or samples.dtype.kind not in "fi":
        raise KickdistError("A source must be a file, a seed, or one channel of samples at 44.1 kHz.")
    if not np.isfinite(samples).all() or not samples.any():
        raise KickdistError("The source holds only silence, or NaN or infinite samples.")
    return one_shot(samples.astype(np.float32), length)


def tagged_origin(source: object, checksum: str) -> tuple[int, dict[str, Any]] | None:
    """The seed and controls in the tags of a file that the model with `checksum` generated."""
    if not isinstance(source, str | os.PathLike):
        return None
    try:
        with soundfile.SoundFile(source) as file:
            tags = json.loads(file.comment)
        if tags["checksum"] == checksum and "source" not in tags:
            return tags["candidate"], dict(tags["controls"])
    except (soundfile.SoundFileError, ValueError, TypeError, KeyError):
        pass
    return None


def is_same(audio: Audio, sound: Audio) -> bool:
    """Whether `audio` is the one-shot `sound`, but for its level."""
    return bool(np.abs(one_shot(audio, len(sound)) - sound).max() < SAME_ERROR)
