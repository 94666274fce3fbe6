"""Work that is done once, however many runs and ranks ask for it at the same time."""

import hashlib
import json
import math
import shutil
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from filelock import FileLock

from kickdist import __version__
from kickdist.errors import KickdistError
from kickdist.files import cache_folder, replacing

CACHE_FORMAT = 2
"""Raise this when reading, shaping, layering or Q changes between releases."""


def digest(*parts: object) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]


def cache_key(*parts: object) -> str:
    """A hash of `parts` that also changes with the code that does the work."""
    return digest(CACHE_FORMAT, __version__, *parts)


@contextmanager
def claimed_entry(source: object, state: object) -> Iterator[Path]:
    """Lock the cache folder for `source` as it is in `state`. Those beside it, for other states, then go."""
    home = cache_folder().absolute() / "corpora" / digest(source)
    entry = home / cache_key(state)
    with _locked(home):
        entry.mkdir(parents=True, exist_ok=True)
        try:
            yield entry
        finally:
            for other in home.glob("*"):
                if other != entry:
                    shutil.rmtree(other, ignore_errors=True)


def cached_array(path: Path, compute: Callable[[], np.ndarray]) -> np.ndarray:
    """The array stored at `path`, which is computed first if it is missing or damaged."""
    with _locked(path):
        try:
            return np.load(path, allow_pickle=False)
        except (FileNotFoundError, ValueError, EOFError):
            array = compute()
        with replacing(path) as partial, partial.open("wb") as file:
            np.save(file, array, allow_pickle=False)
        return array


class Rows:
    """A float32 table that stays on disk, so memory does not grow with it."""

    def __init__(self, path: Path, width: int) -> None:
        self._file = path.open("rb", buffering=0)
        self._width = width
        weakref.finalize(self, self._file.close)

    def take(self, indices: np.ndarray) -> np.ndarray:
        """[len(indices), width]."""
        rows = np.empty((len(indices), self._width), np.float32)
        for row, index in zip(rows, indices.tolist(), strict=True):
            self._file.seek(index * row.nbytes)
            self._file.readinto(row.data)
        return rows


def cached_rows(path: Path, shape: tuple[int, int], compute: Callable[[], Iterable[np.ndarray]]) -> Rows:
    """The table stored at `path`. If it is missing or cut short, `compute` gives it piece by piece."""
    with _locked(path):
        if not (path.exists() and path.stat().st_size == math.prod(shape) * np.float32().nbytes):
            with replacing(path) as partial, partial.open("wb") as file:
                file.writelines(piece.astype(np.float32).tobytes() for piece in compute())
        return Rows(path, shape[1])


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            yield
    except OSError as error:
        raise KickdistError(
            f"Cannot use the cache in {cache_folder()}: {error.strerror or error}. "
            "Set KICKDIST_CACHE to a folder with room that you can write to."
        ) from error
