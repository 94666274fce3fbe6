"""Prepared one-shots on disk: one file of samples end to end, and an index of records."""

import errno
import hashlib
import json
import logging
import mmap
import os
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from kickdist.audio import Audio
from kickdist.audio.shaping import fit_length
from kickdist.data.cache import cache_key, claimed_entry
from kickdist.data.demo import DEMO_VERSION, demo_kicks
from kickdist.data.preparing import Prepared, Record, prepare_file, prepare_sound
from kickdist.errors import KickdistError
from kickdist.files import PARTIAL_SUFFIX, replacing
from kickdist.parallel import spread

log = logging.getLogger(__name__)

_SAMPLES, _INDEX = "samples.f32", "index.jsonl"
_SAMPLE_BYTES = 4
PASSING_FAULTS = {os.strerror(code).lower() for code in (errno.EIO, errno.ETIMEDOUT, errno.ESTALE)}
"""Faults of a drive and not of a file. A corpus that met one is read again next time."""
_SECONDS_PER_FILE = 0.002


class Samples:
    """One-shots by number. They are read one at a time, so memory does not grow with the corpus.

    The file stays open, so a run carries on when another process replaces this cache entry.
    """

    def __init__(self, path: Path, length: int, spans: np.ndarray) -> None:
        """`spans` is [n, 2]: where each sound starts in the file, and its samples."""
        self.path, self.length, self.spans = path, length, spans
        try:
            self._descriptor = os.open(path, os.O_RDONLY)
        except FileNotFoundError as error:
            raise KickdistError("The corpus changed while it was being prepared. Start again.") from error
        weakref.finalize(self, os.close, self._descriptor)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Samples, (self.path, self.length, self.spans)

    def __getitem__(self, index: int) -> Audio:
        return fit_length(np.frombuffer(self.content(index), np.float32), self.length)

    def subset(self, indices: Sequence[int] | np.ndarray) -> "Samples":
        return Samples(self.path, self.length, self.spans[indices])

    def content(self, index: int) -> bytes:
        start, samples = self.spans[index]
        pages, skip = divmod(int(start) * _SAMPLE_BYTES, mmap.ALLOCATIONGRANULARITY)
        size, offset = skip + int(samples) * _SAMPLE_BYTES, pages * mmap.ALLOCATIONGRANULARITY
        with mmap.mmap(self._descriptor, size, access=mmap.ACCESS_READ, offset=offset) as window:
            return window[skip:]


@dataclass(frozen=True)
class Store:
    """A record for every file, and the samples of those that are used, in the same order."""

    records: list[Record]
    samples: Samples


def names_within(folder: Path, files: Iterable[Path]) -> list[str]:
    """The names of `files` in a store. They take a sixth of the memory of paths."""
    return [path.relative_to(folder).as_posix() for path in files]


def folder_store(folder: Path, names: Sequence[str], length: int) -> Store:
    """The store of the files `names` in `folder`. When some change, the others are not read again."""
    statuses = [_status(folder / name) for name in names]

    def prepare(entry: Path) -> Iterator[Prepared]:
        stamps = [cache_key(*each) for each in zip(names, statuses, strict=True)]
        known = _earlier_sounds(entry, length)
        new = [name for name, stamp in zip(names, stamps, strict=True) if stamp not in known]
        log.info("Preparing %d files in %s.", len(new), folder)
        fresh = spread(partial(prepare_file, folder.absolute(), length), new, _SECONDS_PER_FILE)
        for stamp in stamps:
            if stamp in known:
                record, samples, index = known.pop(stamp)
                yield record, samples.content(index)
            else:
                record, content = next(fresh)
                yield replace(record, stamp=stamp), content
        next(fresh, None)  # lets the workers go

    return _open(str(folder.resolve()), length, [names, statuses], prepare)


def demo_store(length: int) -> Store:
    """The store of the built-in kicks."""
    prepared = (prepare_sound(kick, length, name, f"{name} {DEMO_VERSION}") for name, kick in demo_kicks())
    return _open("demo", length, DEMO_VERSION, lambda _: prepared)


def _status(path: Path) -> object:
    try:
        status = path.stat()
    except OSError as error:
        return error.errno
    return status.st_size, status.st_mtime_ns, os.access(path, os.R_OK)


def _earlier_sounds(entry: Path, length: int) -> dict[str, tuple[Record, Samples, int]]:
    """By stamp, each sound in the entries that `entry` replaces, and its number there."""
    sounds = {}
    for other in entry.parent.iterdir():
        if other.is_dir() and (records := _stored_records(other)):
            samples, used = _samples(other, length, records), (record for record in records if record.used)
            sounds |= {record.stamp: (record, samples, index) for index, record in enumerate(used)}
    return sounds


def _open(source: str, length: int, state: object, prepare: Callable[[Path], Iterable[Prepared]]) -> Store:
    with claimed_entry([source, length], state) as entry:
        records = _stored_records(entry)
        if records is None:
            records = _build(entry, prepare(entry))
        return Store(records, _samples(entry, length, records))


def _samples(entry: Path, length: int, records: Sequence[Record]) -> Samples:
    sizes = np.array([record.samples for record in records if record.used], np.int64)
    return Samples(entry / _SAMPLES, length, np.c_[sizes.cumsum() - sizes, sizes])


def _stored_records(entry: Path) -> list[Record] | None:
    """The index, if the entry is whole."""
    try:
        with (entry / _INDEX).open() as lines:
            records = [Record(**json.loads(line)) for line in lines]
        size = (entry / _SAMPLES).stat().st_size
    except (FileNotFoundError, ValueError, TypeError):
        return None
    expected = sum(record.samples for record in records if record.used) * _SAMPLE_BYTES
    retry = any(record.problem in PASSING_FAULTS for record in records)
    return records if size == expected and not retry else None


def _build(entry: Path, prepared: Iterable[Prepared]) -> list[Record]:
    for abandoned in entry.glob(f".*{PARTIAL_SUFFIX}"):
        abandoned.unlink()
    records = []
    first_with: dict[bytes, str] = {}
    with replacing(entry / _SAMPLES) as unfinished, unfinished.open("wb") as file:
        for record, samples in prepared:
            if record.used:
                first = first_with.setdefault(hashlib.sha256(samples).digest(), record.name)
                if first == record.name:
                    file.write(samples)
                else:
                    record = replace(record, duplicate_of=first)
            records.append(record)
    with replacing(entry / _INDEX) as unfinished, unfinished.open("w") as index:
        index.writelines(f"{json.dumps(asdict(record))}\n" for record in records)
    return records
