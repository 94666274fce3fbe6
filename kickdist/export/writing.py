"""Sounds as WAV files that say how to make them again."""

import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from hashlib import sha256
from pathlib import Path

from kickdist import __version__
from kickdist.audio.writing import SUBTYPES, wav_bytes
from kickdist.errors import KickdistError
from kickdist.export.extras import extra_files, extra_names, full_scale
from kickdist.export.names import Pattern, note_of, numbered
from kickdist.files import refuse_to_overwrite, write_file
from kickdist.inference.model import Model
from kickdist.inference.request import Request
from kickdist.inference.selection import Sound
from kickdist.metrics.notes import midi_number, note_hz

Make = Callable[[Iterable[Request]], Iterable[Sound]]
TRIMMED_SHARE = 0.1
"""Of a model's length: less than its files take on average, if they end where their sounds do."""


def export(
    model: Model,
    first: Request,
    n: int,
    folder: Path,
    bits: int = 24,
    overwrite: bool = False,
    name: str | None = None,
    names: str | None = None,
    make: Make | None = None,
) -> Iterator[Path]:
    """The sounds of `first.series(n)`, named by the pattern `names`, or else by `name` and their seeds."""
    first.series(n)
    share = TRIMMED_SHARE if model.player.trimmed else 1
    _require_room(folder, n, first.seconds(model.seconds * share) * first.rate * first.tracks * bits / 8)
    if names is None:
        return export_named(
            model,
            lambda: ((numbered(name or model.name, each.seed), each) for each in first.series(n)),
            *(folder, bits, overwrite, make),
        )
    pattern = Pattern(names, n)

    def named(request: Request, drum: str | None, note: str | None) -> str:
        return pattern.name(model.name, drum, note, request.seed, request.seed - first.seed + 1)

    def write(sound: Sound) -> Path:
        name = named(sound.request, sound.drum, note_of(sound) if "note" in pattern.fields else None)
        write_files(folder, files_of(model, sound, name, bits), overwrite)  # a note is known only now
        return folder / name

    check_target(folder, bits)
    if not overwrite and "note" not in pattern.fields:
        _require_free(folder, ((named(each, model.class_of(each), None), each) for each in first.series(n)))
    return map(write, (make or model.sounds_of)(first.series(n)))


def export_named(
    model: Model,
    named: Callable[[], Iterable[tuple[str, Request]]],
    folder: Path,
    bits: int,
    overwrite: bool,
    make: Make | None = None,
) -> Iterator[Path]:
    """Check everything at once. The iterator then writes the sounds, one at a time.

    `named` gives file names and requests. It is called several times, so that they need not all be held.
    """
    check_target(folder, bits)
    if not overwrite:
        _require_free(folder, named())

    def write(name: str, sound: Sound) -> Path:
        write_files(folder, files_of(model, sound, name, bits), overwrite=True)
        return folder / name

    sounds = (make or model.sounds_of)(request for _, request in named())
    return map(write, (name for name, _ in named()), sounds)


def write_files(folder: Path, files: Mapping[str, bytes], overwrite: bool) -> None:
    """Writes none of them if one is in the way."""
    refuse_to_overwrite([] if overwrite else (folder / name for name in files))
    for name, content in files.items():
        write_file(folder / name, content)


def _require_free(folder: Path, named: Iterable[tuple[str, Request]]) -> None:
    refuse_to_overwrite(
        folder / each for name, request in named for each in (name, *extra_names(name, request.extras))
    )


def check_target(folder: Path, bits: int) -> None:
    if bits not in SUBTYPES:
        raise KickdistError(f"bits must be one of {', '.join(map(str, SUBTYPES))}, not {bits}.")
    if os.path.isfile(folder):  # noqa: PTH113 (`Path.is_file` raises in a locked folder)
        raise KickdistError(f"{folder} is a file. Give a folder for --out.")


def _require_room(folder: Path, n: int, bytes_each: float) -> None:
    existing = next(filter(os.path.exists, (folder.absolute(), *folder.absolute().parents)))
    if (needed := n * bytes_each) > (free := shutil.disk_usage(existing).free):
        raise KickdistError(
            f"{n:,} sounds need {needed / 1e9:,.1f} GB, and {folder} has {free / 1e9:,.1f} free. Lower -n."
        )


def file_name(model: Model, seed: int) -> str:
    return numbered(model.name, seed)


def files_of(model: Model, sound: Sound, name: str, bits: int = 24) -> dict[str, bytes]:
    """The sound as the file `name`, and then the extras that its request asks for."""
    return {name: wav_of(model, sound, bits), **extras_of(sound, name, bits)}


def extras_of(sound: Sound, name: str = "", bits: int = 24) -> dict[str, bytes]:
    """For the sound in the file `name`. Without a name, they go by their endings."""
    if not sound.request.extras:
        return {}
    audio = sound.audio[: sound.end]
    return extra_files(name, sound.patch, sound.request.extras, len(audio), bits, full_scale(audio, bits))


def wav_of(model: Model, sound: Sound, bits: int = 24, **facts: object) -> bytes:
    """With its tags, and any root note and sustain loops. `facts` join the comment."""
    request, audio = sound.request, sound.audio[: sound.end]
    audio = audio / full_scale(audio, bits)
    root = midi_number(note_hz(request.note)) if request.note and not sound.missed_note else sound.root
    return wav_bytes(audio, request.rate, bits, tags(model, sound, **facts), root, sound.loops)


def tags(model: Model, sound: Sound, **facts: object) -> dict[str, str]:
    """WAV tags. The comment is JSON with the options that decided the sound."""
    request = sound.request
    recipe: dict[str, object] = {
        "model": model.name,
        "checksum": model.checksum,
        "class": sound.drum,
        "seed": int(request.seed),
        "note": request.note,
        "tuned": request.note is not None and not sound.missed_note,
        "best_of": int(request.best_of),
        "candidate": sound.candidate,
        "controls": dict(request.controls),
        "rate": int(request.rate),
    }
    if request.by_role:
        recipe["by_role"] = True
    if request.edits:
        recipe["edits"] = dict(request.edits)
    if request.source:  # Its code is too long for a tag.
        digest = sha256(request.source.style.tobytes()).hexdigest()
        recipe |= {"source": digest[:16], "amount": float(request.amount)}
    return {
        "title": f"{model.name} seed {request.seed}",
        "comment": json.dumps(recipe | facts),
        "genre": sound.drum or "",
        "software": f"kickdist {__version__}",
    }
