"""Work that is done once, however many runs and ranks ask for it at the same time.

On NFS, a file that is replaced or deleted is lost even to another node that has it open. So an entry is a
folder with a name of its own, which never changes once it is whole. Each reader keeps a pin in it, and only
entries without pins are deleted. Locks only keep work from being done twice.
"""

import atexit
import functools
import hashlib
import json
import logging
import math
import os
import shutil
import tempfile
import threading
import time
import uuid
import weakref
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from kickdist import __version__
from kickdist.errors import KickdistError
from kickdist.files import PARTIAL_SUFFIX, cache_folder, locked, sync

log = logging.getLogger(__name__)
Loaded = TypeVar("Loaded")

CACHE_FORMAT = 2
"""Raise this when reading, shaping, layering or Q changes between releases."""
DATA = "data"
"""The file that every entry has."""
DEFAULT_GB = 20

HOUR, DAY = 3600, 86400
RENEW_SECONDS = HOUR
PIN_SECONDS = 7 * DAY
"""A reader renews its pin as it reads. One that is older than this was left by a killed process."""
PARTIAL_SECONDS = HOUR
"""An unfinished entry that has not grown for this long was also left by one."""
IDLE_SECONDS = 30 * DAY
"""An entry that nobody has opened for this long is deleted."""

_PIN = ".pin"
_ADVICE = "Set KICKDIST_CACHE to a folder with room that you can write to."


def digest(*parts: object) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]


def cache_key(*parts: object) -> str:
    """A hash of `parts` that also changes with the code that does the work."""
    return digest(CACHE_FORMAT, __version__, *parts)


class Entry:
    """An entry that is open. Any thread may read it, as may a worker that is sent a copy."""

    def __init__(self, path: Path, pinned: bool = True) -> None:
        self.path, self._renewed = path, time.time()
        self._pin = path / f"{uuid.uuid4().hex}{_PIN}" if pinned else None
        if self._pin:
            self._pin.touch()
            weakref.finalize(self, _remove, self._pin)
        self._file, self._turn = (path / DATA).open("rb", buffering=0), threading.Lock()
        weakref.finalize(self, self._file.close)
        self.size = os.fstat(self._file.fileno()).st_size

    def __reduce__(self) -> tuple[type, tuple[Path, bool]]:
        return Entry, (self.path, False)

    def read(self, starts: Sequence[int], width: int) -> np.ndarray:
        """[len(starts), width]: the float32 numbers from each of `starts`."""
        rows = np.empty((len(starts), width), np.float32)
        try:
            with self._turn:
                for row, start in zip(rows, starts, strict=True):
                    self._file.seek(start * row.itemsize)
                    if self._file.readinto(row.data) != row.nbytes:
                        raise OSError("it was cut short")
        except OSError as error:
            raise KickdistError(
                f"Cannot read the cache entry {self.path}: {error.strerror or error}. Run the command again."
            ) from error
        if self._pin and time.time() > self._renewed + RENEW_SECONDS:
            self._renewed = time.time()
            with suppress(OSError):
                self._pin.touch()
        return rows


def cached(
    subject: object,
    state: object,
    write: Callable[[Path, list[Entry]], object],
    load: Callable[[Entry], Loaded],
) -> Loaded:
    """What `load` makes of the entry for `subject` as it is in `state`. ValueError means that it is damaged.

    Without such an entry, `write` fills a new folder. It is given the entries that this one supersedes.
    """
    fetch = functools.partial(_open_or_build, digest(subject), cache_key(state), write, load)
    try:
        return fetch(_entries_folder())
    except OSError as error:
        cause = f"Cannot use the cache in {cache_folder()}: {error.strerror or error}."
    try:
        return fetch(_fallback(cause))
    except OSError as error:
        raise KickdistError(f"{cause} A temporary folder failed too: {error.strerror}. {_ADVICE}") from error


def cached_array(key: object, compute: Callable[[], np.ndarray]) -> np.ndarray:
    """A small array, which is computed only if the cache lacks it."""

    def write(folder: Path, _: object) -> None:
        with (folder / DATA).open("wb") as file:
            np.save(file, compute(), allow_pickle=False)

    return cached(key, None, write, lambda entry: np.load(entry.path / DATA, allow_pickle=False))


class Rows:
    """A float32 table that stays on disk, so memory does not grow with it."""

    def __init__(self, entry: Entry, shape: tuple[int, int]) -> None:
        if entry.size != math.prod(shape) * np.float32().nbytes:
            raise ValueError(f"{entry.path} is not a table of {shape}")
        self.entry, self._width = entry, shape[1]

    def take(self, indices: np.ndarray) -> np.ndarray:
        """[len(indices), width]."""
        return self.entry.read([index * self._width for index in indices.tolist()], self._width)


def cached_rows(key: object, shape: tuple[int, int], compute: Callable[[], Iterable[np.ndarray]]) -> Rows:
    """A large table. If the cache lacks it, `compute` gives it piece by piece."""

    def write(folder: Path, _: object) -> None:
        with (folder / DATA).open("wb") as file:
            file.writelines(piece.astype(np.float32).tobytes() for piece in compute())

    return cached([key, shape], None, write, lambda entry: Rows(entry, shape))


def cache_status() -> dict[str, object]:
    """The cache's size and room, the kind of lock that its disk allows, and why it is unusable if it is."""
    folder = _entries_folder()
    status: dict[str, object] = {
        "folder": str(cache_folder()),
        "problem": None,
        "locks": None,
        "free_bytes": None,
    }
    try:
        with locked(folder / "status.lock") as kind, tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(b"room")
            probe.flush()
            status |= {"locks": kind, "free_bytes": shutil.disk_usage(folder).free}
    except OSError as error:
        status["problem"] = error.strerror or str(error)
    entries = _usages(folder)
    return status | {
        "entries": len(entries),
        "in_use": sum(entry.in_use for entry in entries),
        "bytes": sum(entry.size for entry in entries),
        "limit_bytes": _limit_bytes(),
    }


def _open_or_build(
    subject: str,
    state: str,
    write: Callable[[Path, list[Entry]], object],
    load: Callable[[Entry], Loaded],
    folder: Path,
) -> Loaded:
    with locked(folder / f"{subject}.lock"):
        for path in folder.glob(f"{subject}-{state}-*"):
            with suppress(FileNotFoundError, ValueError, TypeError, EOFError):
                return load(Entry(path))
        _make_room(folder, subject)
        earlier = [Entry(data.parent) for data in folder.glob(f"{subject}-*/{DATA}")]
        entry = _build(folder / f"{subject}-{state}-{uuid.uuid4().hex[:12]}", write, earlier)
        del earlier  # and with them, their pins
        _remove_unused(folder, f"{subject}-")
        return load(entry)


def _build(path: Path, write: Callable[[Path, list[Entry]], object], earlier: list[Entry]) -> Entry:
    unfinished = path.with_name(f".{path.name}{PARTIAL_SUFFIX}")
    try:
        unfinished.mkdir()
        write(unfinished, earlier)
        for file in unfinished.iterdir():
            sync(file)
        return Entry(unfinished.rename(path))
    finally:
        _remove(unfinished)


class _Usage(NamedTuple):
    idle_seconds: float
    size: int
    in_use: bool
    path: Path

    @property
    def subject(self) -> str:
        return self.path.name.lstrip(".").partition("-")[0]


def _usages(folder: Path, part: str = "-") -> list[_Usage]:
    """Of each entry, whole or not, that has `part` in its name."""
    usages = []
    for path in folder.glob(f"*{part}*"):
        with suppress(OSError):  # It has gone meanwhile, or is another user's.
            files = {file: file.stat() for file in (path, *path.iterdir())}
            ages = {file: time.time() - status.st_mtime for file, status in files.items()}
            idle = min(ages.values())  # Each pin that comes or goes touches the folder.
            pinned = any(file.suffix == _PIN and age < PIN_SECONDS for file, age in ages.items())
            growing = path.suffix == PARTIAL_SUFFIX and idle < PARTIAL_SECONDS
            usages.append(_Usage(idle, sum(each.st_size for each in files.values()), pinned or growing, path))
    return usages


def _make_room(folder: Path, subject: str) -> None:
    """Delete what is abandoned or long unused, and the least recently used of the rest down to the limit.

    The whole entries of `subject`, whose lock is held, stay until their successor has been made from them.
    """
    usages = _usages(folder)
    excess = sum(usage.size for usage in usages) - _limit_bytes()
    for usage in sorted(usages, reverse=True):
        own, surplus = usage.subject == subject, excess > 0 or usage.idle_seconds > IDLE_SECONDS
        if not usage.in_use and (usage.path.suffix == PARTIAL_SUFFIX or (surplus and not own)):
            lock = nullcontext() if own else locked(folder / f"{usage.subject}.lock", wait=False)
            with suppress(OSError), lock:
                _remove_unused(folder, usage.path.name)
                excess -= usage.size
    subjects = {subject, *(usage.subject for usage in usages)}
    for path in folder.glob("*.lock"):
        with suppress(OSError):
            if path.stem not in subjects and time.time() - path.stat().st_mtime > IDLE_SECONDS:
                with locked(path, wait=False):
                    path.unlink()


def _remove_unused(folder: Path, part: str) -> None:
    """Under the entries' lock, so that no reader comes between the look and the deletion."""
    for usage in _usages(folder, part):
        if not usage.in_use:
            _remove(usage.path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def _entries_folder() -> Path:
    return cache_folder().absolute() / "prepared"


def _limit_bytes() -> float:
    text = os.environ.get("KICKDIST_CACHE_GB") or str(DEFAULT_GB)
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text) * 1e9
    raise KickdistError(f"KICKDIST_CACHE_GB must be a number of gigabytes, not {text!r}.")


@functools.cache
def _fallback(cause: str) -> Path:
    """A folder that ends with this process. Each cause is told once."""
    folder = Path(tempfile.mkdtemp(prefix="kickdist-cache-"))
    atexit.register(_remove, folder)
    log.warning("%s Using %s, for this run only. %s", cause, folder, _ADVICE)
    return folder
