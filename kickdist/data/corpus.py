"""A folder of samples as a sequence of one-shots with classes."""

import logging
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Self

import numpy as np

from kickdist.audio import LENGTH, MAX_SECONDS, RATE, Audio
from kickdist.audio.finding import mention_companions
from kickdist.config import Config, DataSettings
from kickdist.data.cache import cached_array, digest
from kickdist.data.preparing import Record
from kickdist.data.selecting import Selection
from kickdist.data.store import Samples, Store, demo_store
from kickdist.errors import KickdistError, a_few
from kickdist.files import legible
from kickdist.metrics.quality import quality
from kickdist.parallel import spread

log = logging.getLogger(__name__)

MIN_VALIDATION = 2
"""The fewest sounds that have a spread."""
MAX_VALIDATION = 256
"""More would slow every evaluation and tell no more."""
MIN_SOUNDS = 2 * MIN_VALIDATION
LOOSE_CLASS = "other"
"""The class of files that lie beside the sub-folders."""
SECONDS_PER_QUALITY = 0.01
MANY_CUT, MIN_CUT = 0.25, 2
"""The share and number of a class that must be cut for a warning. Most packs have a few long sounds."""
HELD_SHARE = 0.95
"""Share of a class that the advised length holds whole, so that one outlier does not decide it."""


@dataclass(frozen=True, eq=False, repr=False)
class Corpus:
    """One-shots in the order of their names. They stay on disk until they are asked for."""

    records: tuple[Record, ...]
    labels: np.ndarray
    """Each sound's index into `classes`; all 0 when there are none."""
    classes: tuple[str, ...]
    samples: Samples
    drum: str | None = None
    """What most of the files are named as."""
    folders: tuple[str, ...] = ()
    """The classes as the disk spells them, which may be with bytes that are not UTF-8."""

    @classmethod
    def of(cls, store: Store, selection: Selection | None = None) -> Self:
        used = [record for record in store.records if record.used]
        rows = [row for row, record in enumerate(used) if not selection or selection.takes(record)]
        records = tuple(used[row] for row in rows)
        samples = store.samples.subset(np.array(rows, int))
        if not (selection and records):
            return cls(records, np.zeros(len(records), np.int64), (), samples)
        folders, labels = _classify([selection.class_of(each.name) for each in records])
        ((drum, _),) = Counter(selection.drums[each.name] for each in records).most_common(1)
        return cls(records, labels, _class_names(folders), samples, drum, folders)

    @property
    def length(self) -> int:
        """Samples in each one-shot."""
        return self.samples.length

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, index: int) -> Audio:
        """float32 [length], starting at its onset, with a peak of 1."""
        return self.samples[index]

    def __iter__(self) -> Iterator[Audio]:
        return (self[index] for index in range(len(self)))

    def take(self, indices: Iterable[int]) -> Audio:
        """float32 [n, length]."""
        return np.array([self[index] for index in indices], np.float32).reshape(-1, self.length)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Each sound's path within its pack."""
        return tuple(record.name for record in self.records)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the files in use and their classes, the same wherever the folder is."""
        checksums = [record.checksum for record in self.records]
        return digest(checksums, self.labels.tolist(), self.folders or self.classes)

    def qualities(self) -> np.ndarray:
        """[n, 5]: Q1 to Q5 of each sound."""

        def measure() -> np.ndarray:
            log.info("Measuring the quality of %d sounds.", len(self))
            parts = spread(partial(_quality_parts, self.samples), range(len(self)), SECONDS_PER_QUALITY)
            return np.array(list(parts)).reshape(-1, 5)

        return cached_array(self.cache_key("qualities"), measure)

    def cache_key(self, key: object) -> str:
        """Names what depends only on these sounds and `key`."""
        return digest(self.fingerprint, self.length, key)

    def subset(self, indices: Sequence[int] | np.ndarray) -> Self:
        """Some of the sounds, with the same classes."""
        records = tuple(self.records[index] for index in indices)
        return replace(
            self, records=records, labels=self.labels[indices], samples=self.samples.subset(indices)
        )

    def members(self) -> dict[int, np.ndarray]:
        """The indices of the sounds with each label."""
        return {int(label): np.flatnonzero(self.labels == label) for label in np.unique(self.labels)}

    def split(self, validation_share: float) -> tuple[Self, Self]:
        """Training and validation sounds. The latter are evenly spaced through each class."""
        groups = list(self.members().values())
        quotas = _validation_quotas(np.array([len(group) for group in groups]), validation_share)
        held = np.zeros(len(self), bool)
        for group, quota in zip(groups, quotas, strict=True):
            held[group[((np.arange(quota) + 0.5) * len(group) / max(quota, 1)).astype(int)]] = True
        return self.subset(np.flatnonzero(~held)), self.subset(np.flatnonzero(held))


def load_corpus(
    folder: Path | DataSettings | None, *, length: int = LENGTH, minimum: int = MIN_SOUNDS
) -> Corpus:
    """The usable sounds of a folder or zip, or those that settings choose. With neither, the demo corpus.

    The log names all that is left out.
    """
    data = folder if isinstance(folder, DataSettings) else DataSettings(folder=folder)
    if not data.folders:
        corpus = Corpus.of(demo_store(length))
        log.info("No data folder was given, so the demo corpus of %d synthetic kicks is used.", len(corpus))
        return corpus
    selection = Selection(data)
    mention_companions(selection.packs, selection.companions)
    store = selection.store(length)
    _log_findings(selection, store.records, length)
    corpus = Corpus.of(store, selection)
    require_sounds(selection, store.records, minimum)
    if data is folder:  # the caller has the flags that this speaks of
        log.info("%s", selection.census())
        for advice in selection.advice(store.records, bool(corpus.classes)):
            log.warning("%s", advice)
    return corpus


def corpus_of(config: Config) -> Corpus:
    """The sounds of a run. One that release 0.1 began goes on without the files that it could not read."""
    corpus = load_corpus(config.data, length=config.length)
    known = [index for index, record in enumerate(corpus.records) if not record.needs_ffmpeg]
    if config.format_version > 1 or len(known) == len(corpus):
        return corpus
    log.info("Left out, as settings of format 1 ask: %d files that 0.1 skipped.", len(corpus) - len(known))
    selection = Selection(config.data)
    folders, labels = _classify([selection.class_of(corpus.names[index]) for index in known])
    return replace(corpus.subset(known), labels=labels, classes=_class_names(folders), folders=folders)


def cut_warning(corpus: Corpus, *, adjustable: bool) -> str | None:
    """What to say if many sounds of any class are cut audibly. `adjustable`: whether --seconds applies."""
    counts, needed = [], 0.0
    for label, members in corpus.members().items():
        records = [corpus.records[index] for index in members]
        shots = [record for record in records if not record.likely_loop]
        if (cut := sum(record.cut_short for record in shots)) >= max(MANY_CUT * len(records), MIN_CUT):
            kind = f"in {corpus.classes[label]!r}" if corpus.classes else "sounds"
            counts.append(f"{cut} of {len(records)} {kind}")
            audible = np.quantile([record.audible for record in shots], HELD_SHARE, method="higher")
            needed = max(needed, math.ceil(10 * audible / RATE) / 10)
    if not counts:
        return None
    if not adjustable:
        advice = "This preset cannot make longer ones"
    elif needed <= MAX_SECONDS:
        advice = f"--seconds {needed:g} would hold at least {HELD_SHARE:.0%} of the sounds whole"
    elif corpus.length < MAX_SECONDS * RATE:
        advice = f"--seconds {MAX_SECONDS}, which is the most, would hold more of them"
    else:
        advice = "No model can make longer ones"
    return f"Cut audibly at {corpus.length / RATE:.2f} s: {a_few(counts, 8)}. {advice}."


def require_sounds(selection: Selection, records: Sequence[Record], minimum: int = MIN_SOUNDS) -> None:
    """Stop, and say why, if fewer than `minimum` of the files are usable."""
    folder, usable = selection.packs, sum(record.used and selection.takes(record) for record in records)
    if usable >= minimum:
        return
    if not records:
        raise KickdistError(f"There are no audio files in {folder} or its sub-folders.")
    message = f"Too few usable sounds in {folder}: found {usable}, need at least {minimum}."
    if causes := Counter(record.problem for record in records if record.problem):
        message += f" Skipped {causes.total()}; the commonest cause: {causes.most_common(1)[0][0]}."
    if duplicates := sum(record.duplicate_of is not None for record in records):
        message += f" Duplicates, which count once: {duplicates}."
    raise KickdistError(message)


def _log_findings(selection: Selection, records: Sequence[Record], length: int) -> None:
    packs = selection.packs
    for record in records:
        if record.problem:
            log.warning("Skipped %s: %s.", packs.shown(record.name), record.problem)
        elif record.truncated:
            log.warning("%s ends early. Using the part that is there.", packs.shown(record.name))
    counts = {
        "duplicates used once": sum(record.duplicate_of is not None for record in records),
        f"cut to {length / RATE:.2f} s": sum(record.used and record.cut_short for record in records),
        "likely loops" + " left out" * bool(selection.wanted): sum(
            record.used and record.likely_loop for record in records
        ),
    }
    if findings := "; ".join(f"{finding}: {count}" for finding, count in counts.items() if count):
        log.info("In %s, %s. `kickdist data check` names them.", packs, findings)


def _classify(folders: Sequence[str | None]) -> tuple[tuple[str, ...], np.ndarray]:
    """There are no classes if there would be only one, or if nearly every sound would have its own."""
    loose = LOOSE_CLASS
    while loose in folders:
        loose += "_"
    classes, labels = np.unique([folder or loose for folder in folders], return_inverse=True)
    if not 2 <= len(classes) <= len(folders) - MIN_VALIDATION:
        return (), np.zeros(len(folders), np.int64)
    return tuple(classes.tolist()), labels.astype(np.int64)


def _class_names(folders: Sequence[str]) -> tuple[str, ...]:
    """As text, and still all different."""
    names: list[str] = []
    for folder in folders:
        name = legible(folder)
        while name != folder and name in (*folders, *names):
            name += "_"
        names.append(name)
    return tuple(names)


def _validation_quotas(sizes: np.ndarray, share: float) -> np.ndarray:
    """Sounds to hold out of each class: one each, then in proportion, and never a class's last."""
    total, spare = int(sizes.sum()), int((sizes - 1).sum())
    if spare < MIN_VALIDATION:
        raise KickdistError(f"Too few sounds to keep {MIN_VALIDATION} for validation: there are {total}.")
    wanted = max(round(share * total), MIN_VALIDATION, int((sizes > 1).sum()))
    quotas = np.zeros_like(sizes)
    for _ in range(min(wanted, MAX_VALIDATION, spare)):
        claims = np.where(quotas == 0, total + sizes, sizes / (quotas + 0.5))
        quotas[np.argmax(claims * (quotas < sizes - 1))] += 1
    return quotas


def _quality_parts(samples: Samples, index: int) -> tuple[float, ...]:
    parts = quality(samples[index], RATE)
    return parts.q1, parts.q2, parts.q3, parts.q4, parts.q5
