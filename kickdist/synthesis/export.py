"""Sounds as WAV files that say how to make them again."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from kickdist import __version__
from kickdist.audio.writing import SUBTYPES, write_wav
from kickdist.errors import KickdistError
from kickdist.files import refuse_to_overwrite
from kickdist.synthesis.model import Model
from kickdist.synthesis.request import SEED_DIGITS, Request
from kickdist.synthesis.selection import Sound

MAX_NAME = 48
"""Characters of a model's name kept in a file name, which so stays under 255 bytes."""


def export(
    model: Model, first: Request, n: int, folder: Path, bits: int = 24, overwrite: bool = False
) -> Iterator[Path]:
    """Check everything at once. The iterator then writes `model.sounds(first, n)`, one at a time."""
    if bits not in SUBTYPES:
        raise KickdistError(f"bits must be one of {', '.join(map(str, SUBTYPES))}, not {bits}.")
    if os.path.isfile(folder):  # noqa: PTH113 (`Path.is_file` raises in a locked folder)
        raise KickdistError(f"{folder} is a file. Give a folder for --out.")
    sounds = model.sounds(first, n)
    if not overwrite:
        refuse_to_overwrite(folder / file_name(model, seed) for seed in range(first.seed, first.seed + n))

    def write(sound: Sound) -> Path:
        path = folder / file_name(model, sound.request.seed)
        write_wav(path, sound.audio, sound.request.rate, bits, tags(model, sound))
        return path

    return map(write, sounds)


def file_name(model: Model, seed: int) -> str:
    """Such as kick-000042.wav. It sorts by seed, and holds nothing that a file system refuses."""
    name = re.sub(r"[^\w-]+", "_", model.name).strip("_-")[:MAX_NAME] or "model"
    return f"{name}-{seed:0{SEED_DIGITS}d}.wav"


def tags(model: Model, sound: Sound) -> dict[str, str]:
    """WAV tags. The comment is JSON with everything that decided the sound."""
    request = sound.request
    recipe = {
        "model": model.name,
        "checksum": model.checksum,
        "seed": int(request.seed),
        "note": request.note,
        "tuned": request.note is not None and not sound.missed_note,
        "best_of": int(request.best_of),
        "candidate": sound.candidate,
        "controls": dict(request.controls),
        "rate": int(request.rate),
    }
    return {
        "title": f"{model.name} seed {request.seed}",
        "comment": json.dumps(recipe),
        "software": f"kickdist {__version__}",
    }
