"""The files that can go with a sound: its stems and its patch."""

from collections.abc import Collection

import numpy as np

from kickdist.audio import Audio
from kickdist.audio.writing import wav_bytes
from kickdist.instrument.patch import Patch
from kickdist.instrument.renderer import STEMS

ENDINGS = {"stems": tuple(f"-{stem}.wav" for stem in STEMS), "save_patch": (".patch.json",)}
"""What each of the extras puts in the place of a sound's `.wav`."""


def extra_names(name: str, extras: Collection[str]) -> list[str]:
    """For the sound in the file `name`."""
    return [name.removesuffix(".wav") + end for extra in ENDINGS if extra in extras for end in ENDINGS[extra]]


def extra_files(
    name: str, patch: Patch | None, extras: Collection[str], frames: int, bits: int, scale: float = 1.0
) -> dict[str, bytes]:
    """For a sound that was cut to `frames` and divided by `scale`.

    A stem can peak above its sound. If one would clip, all are written as floats, so that they still add up.
    """
    if patch is None:
        return {}
    contents = []
    if "stems" in extras:
        stems = np.stack([stem[:frames] / scale for stem in patch.stems().values()])
        bits = bits if np.abs(stems).max() <= 1 else 32
        contents += [wav_bytes(stem, patch.output_rate or patch.rate, bits) for stem in stems]
    if "save_patch" in extras:
        contents.append(patch.to_json().encode())
    return dict(zip(extra_names(name, extras), contents, strict=True))


def full_scale(audio: Audio, bits: int) -> float:
    """What to divide a user's own floats by, so that whole numbers can hold them."""
    return max(float(np.abs(audio).max()), 1.0) if bits < 32 else 1.0
