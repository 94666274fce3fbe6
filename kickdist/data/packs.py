"""Sample packs as they are downloaded: folders and zips. A zip is read where it lies, and never unpacked."""

import os
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Self

from kickdist.audio.decoding import UnreadableAudio, check_size
from kickdist.audio.finding import is_litter, list_files, may_be_audio
from kickdist.audio.reading import file_content
from kickdist.data.drums import drum_of
from kickdist.errors import KickdistError

MAX_ZIP_FILES = 200_000
MAX_ZIP_BYTES = 50_000_000_000
"""Of all that a zip says it holds. Each file also has the limit of any audio file."""
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
"""Python unpacks the others without a bound on memory."""
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OSError)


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
        for label, path in self.paths.items():
            prefix = f"{label}/" if len(self.paths) > 1 else ""
            if is_zip(path):
                for name in _archive(path).members:
                    (audio if may_be_audio(name) else companions).append(prefix + name)
            else:
                listing = list_files(path)
                audio += [prefix + file.relative_to(path).as_posix() for file in listing.audio]
                companions += [prefix + file.relative_to(path).as_posix() for file in listing.companions]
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
        label, _, inner = self._locate(name)
        return drum_of(f"{label}/{os.path.splitext(inner)[0]}")  # noqa: PTH122 (many times quicker)

    def folder(self, name: str) -> str | None:
        """The file's top-level sub-folder. A loose file has its pack's label, if there are several packs."""
        label, _, inner = self._locate(name)
        return inner.partition("/")[0] if "/" in inner else label if len(self.paths) > 1 else None

    def _locate(self, name: str) -> tuple[str, Path, str]:
        label, _, inner = name.partition("/") if len(self.paths) > 1 else (*self.paths, "", name)
        return label, self.paths[label], inner


def is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and os.path.isfile(path)  # noqa: PTH113 (never raises)


class _Archive:
    def __init__(self, path: Path) -> None:
        try:
            self._zip = zipfile.ZipFile(path)
        except _ZIP_FAULTS as error:
            cause = getattr(error, "strerror", None) or "it is damaged or cut off. Download it again"
            raise KickdistError(f"Cannot open {path}: {cause}.") from error
        entries = self._zip.infolist()
        if len(entries) > MAX_ZIP_FILES or sum(each.file_size for each in entries) > MAX_ZIP_BYTES:
            raise KickdistError(
                f"{path} holds more than {MAX_ZIP_FILES:,} files or {MAX_ZIP_BYTES / 1e9:g} GB. "
                "Unpack the part that you need."
            )
        files = [(parts, each) for each in entries if not each.is_dir() and (parts := _parts(each.filename))]
        # Most zips wrap their folders in one more, which is no class.
        wrapped = len({parts[0] for parts, _ in files}) == 1 and any(parts[2:] for parts, _ in files)
        self.members: dict[str, zipfile.ZipInfo] = {}
        for parts, entry in sorted(files, key=lambda file: file[0]):
            name = "/".join(parts[wrapped:] or parts)
            while name in self.members:
                name = str(PurePosixPath(name).with_stem(f"{PurePosixPath(name).stem}_"))
            self.members[name] = entry

    def content(self, name: str) -> bytes:
        member = self.members[name]
        check_size(member.file_size, name)
        if member.flag_bits & 1:
            raise UnreadableAudio(name, "it has a password (unpack the zip first)")
        if member.compress_type not in _METHODS:
            raise UnreadableAudio(name, "it is packed by an unusual method (unpack the zip first)")
        try:
            with self._zip.open(member) as file:
                return file.read(member.file_size)
        except _ZIP_FAULTS as error:
            raise UnreadableAudio(name, "it is damaged within the zip") from error


def _archive(path: Path) -> _Archive:
    status = path.stat()
    return _opened(path.absolute(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=4)
def _opened(path: Path, *_version: int) -> _Archive:
    return _Archive(path)


def _parts(name: str) -> list[str]:
    """Empty for litter and for what lies in a hidden folder."""
    parts = [part for part in name.replace("\\", "/").split("/") if part not in ("", ".", "..")]
    return [] if any(map(is_litter, parts)) or any(part[0] == "." for part in parts[:-1]) else parts
