"""Sounds as WAV files that say how to make them again."""

import json
import os
import re
from collections.abc import Callable, Iterable, Iterator
from hashlib import sha256
from pathlib import Path

from kickdist import __version__
from kickdist.audio.writing import SUBTYPES, write_wav
from kickdist.errors import KickdistError
from kickdist.files import refuse_to_overwrite
from kickdist.inference.model import Model
from kickdist.inference.request import SEED_DIGITS, Request
from kickdist.inference.selection import Sound

MAX_NAME = 48
"""Characters of a name kept in a file name, which so stays under 255 bytes."""


def export(
    model: Model,
    first: Request,
    n: int,
    folder: Path,
    bits: int = 24,
    overwrite: bool = False,
    name: str | None = None,
) -> Iterator[Path]:
    """`export_named` for `first.series(n)`, named by their seeds after `name`, or else after the model."""

    def named() -> Iterator[tuple[str, Request]]:
        return ((numbered(name or model.name, request.seed), request) for request in first.series(n))

    return export_named(model, named, folder, bits, overwrite)


def export_named(
    model: Model, named: Callable[[], Iterable[tuple[str, Request]]], folder: Path, bits: int, overwrite: bool
) -> Iterator[Path]:
    """Check everything at once. The iterator then writes the sounds, one at a time.

    `named` gives file names and requests. It is called several times, so that they need not all be held.
    """
    if bits not in SUBTYPES:
        raise KickdistError(f"bits must be one of {', '.join(map(str, SUBTYPES))}, not {bits}.")
    if os.path.isfile(folder):  # noqa: PTH113 (`Path.is_file` raises in a locked folder)
        raise KickdistError(f"{folder} is a file. Give a folder for --out.")
    if not overwrite:
        refuse_to_overwrite(folder / name for name, _ in named())

    def write(name: str, sound: Sound) -> Path:
        write_wav(folder / name, sound.audio, sound.request.rate, bits, tags(model, sound))
        return folder / name

    return map(write, (name for name, _ in named()), model.sounds_of(request for _, request in named()))


def file_name(model: Model, seed: int) -> str:
    return numbered(model.name, seed)


def numbered(name: str, number: int, digits: int = SEED_DIGITS) -> str:
    """Such as kick-000042.wav. It sorts by number, and holds nothing that a file system refuses."""
    stem = re.sub(r"[^\w-]+", "_", name).strip("_-")
    return f"{stem[:MAX_NAME] or 'model'}-{number:0{digits}d}.wav"


def tags(model: Model, sound: Sound) -> dict[str, str]:
    """WAV tags. The comment is JSON with the options that decided the sound."""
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
    if request.source:  # Its code is too long for a tag.
        digest = sha256(request.source.style.tobytes()).hexdigest()
        recipe |= {"source": digest[:16], "amount": float(request.amount)}
    return {
        "title": f"{model.name} seed {request.seed}",
        "comment": json.dumps(recipe),
        "software": f"kickdist {__version__}",
    }
