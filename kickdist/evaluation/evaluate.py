"""Gathering the sounds of models and folders, to compare them with real ones."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kickdist.audio import LENGTH, RATE, Audio, length_of
from kickdist.audio.finding import find_audio
from kickdist.audio.reading import read
from kickdist.audio.shaping import one_shot
from kickdist.controls import CLASS
from kickdist.data.corpus import Corpus, load_corpus
from kickdist.errors import KickdistError
from kickdist.inference.loading import is_audio_folder, load
from kickdist.inference.model import Model
from kickdist.inference.request import MAX_SEED, check_integer
from kickdist.metrics.comparison import Row, compare
from kickdist.metrics.distances import MIN_SET_SIZE
from kickdist.metrics.vggish import load_vggish

log = logging.getLogger(__name__)

MODEL_SOUNDS = 300
"""Drawn from a model unless told otherwise."""
MAX_SOUNDS = 20_000
"""Of 0.74 s, and fewer if they are longer: a set is held in memory, at 176 kB a second."""
FEW_SOUNDS = 50
"""Below this, figures vary widely from one sample to the next."""
MANY_COPIES = 0.25
"""Real packs repeat themselves too, but less than this."""


@dataclass(frozen=True)
class _Source:
    """A model, or the files of a folder."""

    name: str
    origin: Model | Sequence[Path]

    @classmethod
    def open(cls, name: str) -> "_Source":
        return cls(name, find_audio(Path(name)) if is_audio_folder(name) else load(name))

    @property
    def length(self) -> int:
        return self.origin.length if isinstance(self.origin, Model) else LENGTH

    def sounds(self, n: int | None, seed: int, length: int, kind: str | None = None) -> list[Audio]:
        """Of any class, or of the class `kind`, which it may lack.

        They are aligned and scaled as real ones are, so that a model and a folder of its sounds score alike.
        """
        if isinstance(self.origin, Model):
            stream = _generated(self.origin, n or MODEL_SOUNDS, seed, kind)
        else:
            paths = [path for path in self.origin if path.is_relative_to(Path(self.name, kind or ""))]
            stream = _read_some(paths, n or _most_sounds(length), seed)
        return [one_shot(audio, length) for audio in stream]


def evaluate(
    sources: Sequence[str],
    reference: Path,
    train: Path | None = None,
    n: int | None = None,
    seed: int = 0,
    vggish: bool | Path = False,
    seconds: float | None = None,
    by_class: bool = False,
) -> list[Row]:
    """The comparison table for models and folders of audio. `vggish` may name a file of weights.

    All sounds are cut or padded to `seconds`, or else to the length of the longest source. With `by_class`,
    the same table follows for each class that a source shares with the reference.
    """
    check_integer("seed", seed, 0, MAX_SEED)
    # Every source is opened before any is measured, so that a mistake shows at once.
    opened = [_Source.open(source) for source in sources]
    length = max((each.length for each in opened), default=LENGTH) if seconds is None else length_of(seconds)
    if n is not None:
        check_integer("n", n, MIN_SET_SIZE, _most_sounds(length))
    embedder = load_vggish(vggish if isinstance(vggish, Path) else None).embed if vggish else None
    real = _real_sounds(reference, length)
    log.info("Sounds are compared over %.2f s. --seconds changes that.", length / RATE)
    if train is None:
        log.info("Without --train, copies are counted against the reference.")
    learnt = None if train is None or train.resolve() == reference.resolve() else _real_sounds(train, length)

    sets = ((source.name, _gather(source, n, seed, length)) for source in opened)
    rows = compare(sets, real.take(range(len(real))), _of_class(learnt, None), embedder)
    _warn_of_copies(rows[: len(opened)])
    for kind in (real.classes or [reference.resolve().name]) if by_class else ():
        if (against := _of_class(real, kind)) is None:
            continue
        drawn = ((source.name, source.sounds(n, seed, length, kind)) for source in opened)
        if shared := [(name, np.stack(sounds)) for name, sounds in drawn if len(sounds) >= MIN_SET_SIZE]:
            log.info("Measuring the class %s.", kind)
            table = compare(shared, against, _of_class(learnt, kind), embedder)
            table = [row | {"name": f"{str(row['name']).rstrip('/')}/{kind}", "class": kind} for row in table]
            _warn_of_copies(table[: len(shared)])
            rows += table if real.classes else table[: len(shared)]  # the real rows would only repeat
    return rows


def warn_if_few(source: str | Path, count: int) -> None:
    if count < FEW_SOUNDS:
        log.warning("Only %d sounds from %s: the figures are rough below %d.", count, source, FEW_SOUNDS)


def _most_sounds(length: int) -> int:
    return MAX_SOUNDS * LENGTH // max(length, LENGTH)


def _generated(model: Model, n: int, seed: int, kind: str | None) -> Iterator[Audio]:
    if kind is None or any(control.name == CLASS and kind in control.choices for control in model.controls):
        first = model.request(seed, controls={CLASS: kind} if kind else None)
        yield from (sound.audio for sound in model.sounds(first, n))


def _read_some(paths: Sequence[Path], n: int, seed: int) -> Iterator[Audio]:
    """Not a corpus, which would drop duplicates and so hide that a model repeats itself."""
    for index in sorted(np.random.default_rng(seed).permutation(len(paths))[:n]):
        try:
            yield read(paths[index])
        except KickdistError as error:
            log.warning("Skipped: %s", error)


def _gather(source: _Source, n: int | None, seed: int, length: int) -> Audio:
    log.info("Measuring %s.", source.name)
    sounds = source.sounds(n, seed, length)
    if len(sounds) < MIN_SET_SIZE:
        raise KickdistError(
            f"Too few usable sounds in {source.name}: found {len(sounds)}, need at least {MIN_SET_SIZE}."
        )
    warn_if_few(source.name, len(sounds))
    return np.stack(sounds)


def _real_sounds(folder: Path, length: int) -> Corpus:
    corpus = load_corpus(folder, minimum=MIN_SET_SIZE, length=length)
    warn_if_few(folder, len(corpus))
    return corpus


def _of_class(corpus: Corpus | None, kind: str | None) -> Audio | None:
    """None if there are too few. A corpus without classes is all of one."""
    if corpus is None:
        return None
    whole = kind is None or not corpus.classes
    members = [index for index, label in enumerate(corpus.labels) if whole or corpus.classes[label] == kind]
    return corpus.take(members) if len(members) >= MIN_SET_SIZE else None


def _warn_of_copies(rows: Sequence[Row]) -> None:
    for row in rows:
        if isinstance(share := row["copies"], float) and share > MANY_COPIES:
            message = "%.0f%% of %s are copies of %s sounds, which pass for real in every other figure."
            log.warning(message, 100 * share, row["name"], row["copies_of"])
