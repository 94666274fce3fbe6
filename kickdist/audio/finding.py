"""Finding the files in a folder that should be audio."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from kickdist.audio.decoding import SIGNATURES
from kickdist.errors import KickdistError, a_few
from kickdist.files import PARTIAL_SUFFIX

log = logging.getLogger(__name__)

_LITTER_NAMES = {".ds_store", "__macosx", "thumbs.db", "desktop.ini", "icon\r", "$recycle.bin"}
_LITTER_SUFFIXES = (".asd", ".reapeaks", ".pkf", ".sfk", ".ovw", PARTIAL_SUFFIX)
_COMPANION_NAMES = ("readme", "license", "licence", "copying", "credits", ".git")
_AUDIO_SUFFIXES = {
    *(".wav", ".wave", ".bwf", ".w64", ".rf64", ".aif", ".aiff", ".aifc", ".caf", ".au", ".snd"),
    *(".flac", ".ogg", ".oga", ".opus", ".mp3", ".m4a", ".aac", ".wv"),
}
_PROJECT_SUFFIXES = {".cpr", ".npr", ".sf2", ".dls", ".gig", ".webp", ".avi", ".mp4", ".mov", ".heic", ".rmi"}
"""These begin as audio files do."""


@dataclass(frozen=True)
class Listing:
    """The files under a folder, sorted by path, without the litter of operating systems and DAWs."""

    audio: list[Path]
    """All that ought to be audio. What is broken or locked is included, so that reading it says why."""
    companions: list[Path]
    """Notes, artwork, presets and projects: expected in a sample pack, and no fault."""


def find_audio(folder: Path) -> list[Path]:
    """The files under `folder` that ought to be audio. Companion files are mentioned in the log."""
    listing = list_files(folder)
    mention_companions(folder, [str(path.relative_to(folder)) for path in listing.companions])
    return listing.audio


def mention_companions(where: object, names: Sequence[str]) -> None:
    if names:
        log.info("Passed over in %s, as not audio: %s.", where, a_few(names))


def list_files(folder: Path) -> Listing:
    """Search `folder` and its sub-folders. Links are followed, except in a circle."""
    try:
        os.scandir(folder).close()
    except FileNotFoundError as error:
        raise KickdistError(f"The folder {folder} does not exist.") from error
    except NotADirectoryError as error:
        raise KickdistError(f"{folder} is not a folder.") from error
    except OSError as error:
        raise KickdistError(f"Cannot open the folder {folder}: {error.strerror}.") from error
    listing = Listing([], [])
    for path in _walk(folder, ()):
        (listing.companions if _is_companion(path) else listing.audio).append(path)
    return listing


def _walk(folder: Path, entered: tuple[Path, ...]) -> Iterator[Path]:
    real = folder.resolve()
    if any(above.is_relative_to(real) for above in entered):
        return
    try:
        names = sorted(entry.name for entry in folder.iterdir() if not is_litter(entry.name))
    except OSError:
        yield folder
        return
    for name in names:
        path = folder / name
        if not os.path.isdir(path):  # noqa: PTH112 - `Path.is_dir` raises in a folder that cannot be searched.
            yield path
        elif not name.startswith("."):
            yield from _walk(path, (*entered, real))


def is_litter(name: str) -> bool:
    name = name.lower()
    return name.startswith("._") or name in _LITTER_NAMES or name.endswith(_LITTER_SUFFIXES)


def may_be_audio(name: str) -> bool:
    """By the name alone. Some samplers write files without an extension."""
    stem, suffix = os.path.splitext(name.rpartition("/")[2].lower())  # noqa: PTH122 (many times quicker)
    return suffix in _AUDIO_SUFFIXES or not (suffix or stem.startswith(_COMPANION_NAMES))


def is_disguised_audio(name: str, opened: Callable[[], IO[bytes]]) -> bool:
    """Whether a file that is not named like audio begins like it."""
    if os.path.splitext(name)[1].lower() in _PROJECT_SUFFIXES:  # noqa: PTH122
        return False
    with opened() as file:
        return file.read(4).startswith(SIGNATURES)


def _is_companion(path: Path) -> bool:
    """Not named like audio, and not audio under another name."""
    if may_be_audio(path.name):
        return False
    try:
        if not path.is_file():
            return not os.path.isdir(path)  # noqa: PTH112 (a locked folder, which is to be reported)
        return not is_disguised_audio(path.name, lambda: path.open("rb"))
    except OSError:
        return True
