"""Finding the files in a folder that should be audio."""

import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from kickdist.audio.decoding import SIGNATURES
from kickdist.errors import KickdistError
from kickdist.files import PARTIAL_SUFFIX

log = logging.getLogger(__name__)

_LITTER_NAMES = {".ds_store", "__macosx", "thumbs.db", "desktop.ini", "icon\r", "$recycle.bin"}
_LITTER_SUFFIXES = (".asd", ".reapeaks", ".pkf", ".sfk", ".ovw", PARTIAL_SUFFIX)
_COMPANION_NAMES = ("readme", "license", "licence", "copying", "credits", ".git")
_COMPANION_SUFFIXES = (
    *(".txt", ".md", ".rtf", ".pdf", ".doc", ".docx", ".nfo", ".html", ".htm", ".url", ".webloc", ".log"),
    *(".csv", ".tsv", ".json", ".jsonl", ".toml", ".xml", ".yaml", ".yml", ".ini", ".m3u"),
    *(".jpg", ".jpeg", ".png", ".gif", ".svg", ".bmp", ".ico"),
    *(".mid", ".midi", ".sfz", ".dspreset", ".nki", ".exs", ".adg", ".adv", ".als", ".fxp", ".fst", ".xpm"),
)
_NAMES_SHOWN = 5


@dataclass(frozen=True)
class Listing:
    """The files under a folder, sorted by path, without the litter of operating systems and DAWs."""

    audio: list[Path]
    """All that ought to be audio. What is broken or locked is included, so that reading it says why."""
    companions: list[Path]
    """Notes, artwork and presets: expected in a sample pack, and no fault."""


def find_audio(folder: Path) -> list[Path]:
    """The files under `folder` that ought to be audio. Companion files are mentioned in the log."""
    listing = list_files(folder)
    if companions := listing.companions:
        names = ", ".join(str(path.relative_to(folder)) for path in companions[:_NAMES_SHOWN])
        rest = len(companions) - _NAMES_SHOWN
        log.info("Passed over in %s, as not audio: %s%s.", folder, names, f" and {rest} more" * (rest > 0))
    return listing.audio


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
        names = sorted(entry.name for entry in folder.iterdir() if not _is_litter(entry.name.lower()))
    except OSError:
        yield folder
        return
    for name in names:
        path = folder / name
        if not os.path.isdir(path):  # noqa: PTH112 - `Path.is_dir` raises in a folder that cannot be searched.
            yield path
        elif not name.startswith("."):
            yield from _walk(path, (*entered, real))


def _is_litter(name: str) -> bool:
    return name.startswith("._") or name in _LITTER_NAMES or name.endswith(_LITTER_SUFFIXES)


def _is_companion(path: Path) -> bool:
    """Named like something that comes with samples, and not audio under a wrong name."""
    name = path.name.lower()
    if not (name.endswith(_COMPANION_SUFFIXES) or (name.startswith(_COMPANION_NAMES) and not path.suffix)):
        return False
    try:
        if not path.is_file():
            return True
        with path.open("rb") as file:
            return not file.read(4).startswith(SIGNATURES)
    except OSError:
        return True
