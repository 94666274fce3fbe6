"""Sample packs as they are downloaded: folders and zips. A zip is read where it lies, and never unpacked."""

import io
import logging
import os
import zipfile
import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO, Self

from kickdist.audio.decoding import UnreadableAudio, check_size
from kickdist.audio.finding import is_disguised_audio, is_litter, list_files, may_be_audio
from kickdist.audio.reading import file_content
from kickdist.data.drums import drum_of
from kickdist.errors import KickdistError, a_few

log = logging.getLogger(__name__)

MAX_ZIP_FILES = 200_000
MAX_ZIP_BYTES = 50_000_000_000
"""Of all that a zip says it holds. Each file also has the limit of any audio file."""
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
"""Python unpacks the others without a bound on memory."""
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OSError)
_ENCRYPTED, _UTF8 = 0x1, 0x800
"""Flags of a zip's entry."""
_ARCHIVE_SUFFIXES = (".zip", ".rar", ".7z")


@dataclass(frozen=True)
class Packs:
    """Names each file by its path within its pack. Among several packs, the pack's label comes first."""

    paths: dict[str, Path]
    """By label."""

    @classmethod
    def of(cls, paths: Sequence[Path]) -> Self:
        labelled: dict[str, Path] = {}
        for path in {path.resolve(): path for path in paths}.values():
            whole = Path(os.path.abspath(path))  # noqa: PTH100 (a link keeps its own name)
            label = (whole.stem if is_zip(path) else whole.name) or "pack"
            while label in labelled:
                label += "_"
            labelled[label] = path
        return cls(labelled)

    def __str__(self) -> str:
        return ", ".join(map(str, self.paths.values()))

    def absolute(self) -> Self:
        return type(self)({label: path.absolute() for label, path in self.paths.items()})

    def listing(self) -> tuple[list[str], list[str]]:
        """The files that ought to be audio, and the companions. Names take a sixth of a path's memory."""
        audio: list[str] = []
        companions: list[str] = []
        unopened = []
        for label, path in self.paths.items():
            prefix = f"{label}/" if len(self.paths) > 1 else ""
            sounds, others = _names_in(path)
            audio += [prefix + name for name in sounds]
            companions += [prefix + name for name in others]
            packed = [name for name in others if name.lower().endswith(_ARCHIVE_SUFFIXES)]
            if packed and (is_zip(path) or not sounds):  # A folder often keeps the zip that it came from.
                unopened.append(f"Archives within {path} are not opened. Unpack {a_few(packed)} first.")
        if unopened and not audio:
            raise KickdistError(unopened[0])
        for advice in unopened:
            log.warning("%s", advice)
        return audio, companions

    def content(self, name: str) -> bytes:
        _, path, inner = self._locate(name)
        return _archive(path).content(inner) if is_zip(path) else file_content(path / inner)

    def status(self, name: str) -> object:
        """While it stays the same, so does the file."""
        _, path, inner = self._locate(name)
        if is_zip(path):
            member = _archive(path).members[inner]
            return member.file_size, member.CRC
        try:
            status = (path / inner).stat()
        except OSError as error:
            return error.errno
        return status.st_size, status.st_mtime_ns, os.access(path / inner, os.R_OK)

    def shown(self, name: str) -> Path:
        """Where a user would look for the file."""
        _, path, inner = self._locate(name)
        return path / inner

    def drum(self, name: str) -> str | None:
        label, path, inner = self._locate(name)
        wrapper = _archive(path).wrapper if is_zip(path) else ""
        return drum_of(f"{label}/{wrapper}{os.path.splitext(inner)[0]}")  # noqa: PTH122 (many times quicker)

    def folder(self, name: str) -> str | None:
        """The file's top-level sub-folder. A loose file has its pack's label, if there are several packs."""
        label, _, inner = self._locate(name)
        return inner.partition("/")[0] if "/" in inner else label if len(self.paths) > 1 else None

    def _locate(self, name: str) -> tuple[str, Path, str]:
        label, _, inner = name.partition("/") if len(self.paths) > 1 else (*self.paths, "", name)
        return label, self.paths[label], inner


def is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and os.path.isfile(path)  # noqa: PTH113 (never raises)


def _names_in(pack: Path) -> tuple[list[str], list[str]]:
    """The files that ought to be audio, and the companions."""
    if is_zip(pack):
        return _archive(pack).audio, _archive(pack).companions
    listing = list_files(pack)
    audio, companions = (
        [file.relative_to(pack).as_posix() for file in files] for files in (listing.audio, listing.companions)
    )
    return audio, companions


class _Unheld(io.RawIOBase):
    """A file that is open only during each read, so that a cached zip never keeps it from being deleted."""

    def __init__(self, path: Path) -> None:
        self._path, self._size, self._place = path, path.stat().st_size, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if (place := offset + (0, self._place, self._size)[whence]) < 0:
            raise OSError("That lies before the start of the file.")
        self._place = place
        return place

    def read(self, size: int = -1, /) -> bytes:
        with self._path.open("rb") as file:
            file.seek(self._place)
            content = file.read(size)
        self._place += len(content)
        return content


class _Archive:
    def __init__(self, path: Path) -> None:
        try:
            self._zip = zipfile.ZipFile(_Unheld(path))
        except _ZIP_FAULTS as error:
            cause = getattr(error, "strerror", None) or "it is damaged or cut off. Download it again"
            raise KickdistError(f"Cannot open {path}: {cause}.") from error
        entries = self._zip.infolist()
        if len(entries) > MAX_ZIP_FILES or sum(each.file_size for each in entries) > MAX_ZIP_BYTES:
            raise KickdistError(
                f"{path} holds more than {MAX_ZIP_FILES:,} files or {MAX_ZIP_BYTES / 1e9:g} GB. "
                "Unpack the part that you need."
            )
        named = sorted(
            ((parts, each) for each in entries if (parts := _parts(each))), key=lambda file: file[0]
        )
        files = [("/".join(parts), each, self._is_audio(parts[-1], each)) for parts, each in named]
        self.wrapper = _wrapper([name for name, _, is_audio in files if is_audio])
        self.members: dict[str, zipfile.ZipInfo] = {}
        self.audio: list[str] = []
        self.companions: list[str] = []
        repeats: Counter[str] = Counter()
        for whole, entry, is_audio in files:
            name = wanted = whole.removeprefix(self.wrapper)
            while name in self.members:
                repeats[wanted] += 1
                stem, suffix = os.path.splitext(wanted)  # noqa: PTH122
                name = f"{stem}_{repeats[wanted] if repeats[wanted] > 1 else ''}{suffix}"
            self.members[name] = entry
            (self.audio if is_audio else self.companions).append(name)

    def content(self, name: str) -> bytes:
        member = self.members[name]
        check_size(member.file_size, name)
        try:
            with self._open(name, member) as file:
                return file.read(member.file_size)
        except _ZIP_FAULTS as error:
            raise UnreadableAudio(name, "it is damaged within the zip") from error

    def _open(self, name: str, member: zipfile.ZipInfo) -> IO[bytes]:
        if member.flag_bits & _ENCRYPTED:
            raise UnreadableAudio(name, "it has a password (unpack the zip first)")
        if member.compress_type not in _METHODS:
            raise UnreadableAudio(name, "it is packed by an unusual method (unpack the zip first)")
        return self._zip.open(member)

    def _is_audio(self, name: str, member: zipfile.ZipInfo) -> bool:
        with suppress(UnreadableAudio, *_ZIP_FAULTS):
            return may_be_audio(name) or is_disguised_audio(name, lambda: self._open(name, member))
        return False


def _archive(path: Path) -> _Archive:
    status = path.stat()
    return _opened(path.absolute(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=4)
def _opened(path: Path, *_version: int) -> _Archive:
    return _Archive(path)


def _wrapper(sounds: Sequence[str]) -> str:
    """Most zips wrap their folders in one more, which is no class. Gives it with its slash, or nothing."""
    tops = {name[: name.find("/") + 1] for name in sounds}
    return tops.pop() if len(tops) == 1 and any(name.count("/") > 1 for name in sounds) else ""


def _parts(entry: zipfile.ZipInfo) -> list[str]:
    """Of a file's path. Empty for a folder, for litter and for what lies in a hidden folder."""
    name = entry.filename
    if not entry.flag_bits & _UTF8:
        with suppress(UnicodeError):  # macOS writes UTF-8 without saying so.
            name = name.encode("cp437").decode()
    name = name.replace("\\", "/")
    parts = [part for part in name.split("/") if part not in ("", ".", "..")]
    is_hidden = any(map(is_litter, parts)) or any(part[0] == "." for part in parts[:-1])
    return [] if is_hidden or name.endswith("/") else parts
