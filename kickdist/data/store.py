"""Prepared one-shots on disk: one file of samples end to end, and an index of records."""

import errno
import hashlib
import json
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from kickdist.audio import Audio
from kickdist.audio.shaping import fit_length
from kickdist.data.cache import DATA, Entry, cache_key, cached
from kickdist.data.demo import DEMO_VERSION, demo_kicks
from kickdist.data.packs import Packs
from kickdist.data.preparing import Prepared, Record, prepare_file, prepare_sound
from kickdist.parallel import spread

log = logging.getLogger(__name__)

_INDEX = "index.jsonl"
PASSING_FAULTS = {os.strerror(code).lower() for code in (errno.EIO, errno.ETIMEDOUT, errno.ESTALE)}
"""Faults of a drive and not of a file. A corpus that met one is read again next time."""
_SECONDS_PER_FILE = 0.002


@dataclass(frozen=True, eq=False)
class Samples:
    """One-shots by number. They are read one at a time, so memory does not grow with the corpus."""

    entry: Entry
    length: int
    spans: np.ndarray
    """[n, 2]: where each sound starts in the entry, and its samples without padding."""

    def __getitem__(self, index: int) -> Audio:
        return fit_length(self.unpadded(index), self.length)

    def unpadded(self, index: int) -> Audio:
        start, samples = self.spans[index].tolist()
        return self.entry.read([start], samples)[0]

    def subset(self, indices: Sequence[int] | np.ndarray) -> Self:
        return replace(self, spans=self.spans[indices])


@dataclass(frozen=True)
class Store:
    """A record for every file, and the samples of those that are used, in the same order."""

    records: list[Record]
    samples: Samples

    @classmethod
    def of(cls, entry: Entry, length: int) -> Self:
        """Raises ValueError if the entry is damaged."""
        with (entry.path / _INDEX).open() as lines:
            records = [Record(**json.loads(line)) for line in lines]
        sizes = np.array([record.samples for record in records if record.used], np.int64)
        if entry.size != sizes.sum() * np.float32().nbytes:
            raise ValueError(f"{entry.path} does not match its index")
        return cls(records, Samples(entry, length, np.c_[sizes.cumsum() - sizes, sizes]))


def pack_store(packs: Packs, names: Sequence[str], length: int, selection: object = None) -> Store:
    """The store of the files `names`. When some change, the others are not read again.

    Stores of the same packs are kept side by side if they differ in `selection`.
    """
    statuses, just_read = [packs.status(name) for name in names], False

    def prepare(earlier: list[Entry]) -> Iterator[Prepared]:
        nonlocal just_read
        stamps = [cache_key(*each) for each in zip(names, statuses, strict=True)]
        known = _earlier_sounds(earlier, length)
        new = [name for name, stamp in zip(names, stamps, strict=True) if stamp not in known]
        log.info("Preparing %d files in %s.", len(new), packs)
        fresh = spread(partial(prepare_file, packs.absolute(), length), new, _SECONDS_PER_FILE)
        for stamp in stamps:
            if stamp in known:
                record, samples, index = known.pop(stamp)
                yield record, samples.unpadded(index).tobytes()
            else:
                record, content = next(fresh)
                yield replace(record, stamp=stamp), content
        next(fresh, None)  # lets the workers go
        just_read = True

    def load(entry: Entry) -> Store:
        store = Store.of(entry, length)
        if not just_read and any(record.problem in PASSING_FAULTS for record in store.records):
            raise ValueError("The drive failed while this was read.")
        return store

    subject, state = (
        [[str(path.resolve()) for path in packs.paths.values()], length, selection],
        [names, statuses],
    )
    return cached(subject, state, lambda path, earlier: _write(path, prepare(earlier)), load)


def demo_store(length: int) -> Store:
    """The store of the built-in kicks."""

    def write(path: Path, _: object) -> None:
        _write(
            path, (prepare_sound(kick, length, name, f"{name} {DEMO_VERSION}") for name, kick in demo_kicks())
        )

    return cached(["demo", length], DEMO_VERSION, write, partial(Store.of, length=length))


def _earlier_sounds(entries: list[Entry], length: int) -> dict[str, tuple[Record, Samples, int]]:
    """By stamp, each sound in `entries`, and its number there."""
    sounds: dict[str, tuple[Record, Samples, int]] = {}
    for entry in entries:
        with suppress(FileNotFoundError, ValueError, TypeError):
            store = Store.of(entry, length)
            used = (record for record in store.records if record.used)
            sounds |= {record.stamp: (record, store.samples, index) for index, record in enumerate(used)}
    return sounds


def _write(folder: Path, prepared: Iterable[Prepared]) -> None:
    first_with: dict[bytes, str] = {}
    with (folder / DATA).open("wb") as data, (folder / _INDEX).open("w") as index:
        for record, samples in prepared:
            if record.used:
                first = first_with.setdefault(hashlib.sha256(samples).digest(), record.name)
                if first == record.name:
                    data.write(samples)
                else:
                    record = replace(record, duplicate_of=first)
            index.write(f"{json.dumps(asdict(record))}\n")
