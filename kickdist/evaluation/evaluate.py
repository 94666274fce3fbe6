"""Gathering the sounds of models and folders, to compare them with real ones."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from kickdist.audio import Audio
from kickdist.audio.finding import find_audio
from kickdist.audio.reading import read
from kickdist.audio.shaping import one_shot
from kickdist.data.corpus import load_corpus
from kickdist.errors import KickdistError
from kickdist.inference.loading import is_audio_folder, load
from kickdist.inference.request import MAX_SEED, check_integer
from kickdist.metrics.comparison import Row, compare
from kickdist.metrics.distances import MIN_SET_SIZE
from kickdist.metrics.vggish import load_vggish

log = logging.getLogger(__name__)

MODEL_SOUNDS = 300
"""Drawn from a model unless told otherwise."""
MAX_SOUNDS = 20_000
"""A set is held in memory, at 128 kB a sound."""
FEW_SOUNDS = 50
"""Below this, figures vary widely from one sample to the next."""


def evaluate(
    sources: Sequence[str],
    reference: Path,
    train: Path | None = None,
    n: int | None = None,
    seed: int = 0,
    vggish: bool | Path = False,
) -> list[Row]:
    """The comparison table for models and folders of audio. `vggish` may name a file of weights."""
    if n is not None:
        check_integer("n", n, MIN_SET_SIZE, MAX_SOUNDS)
    check_integer("seed", seed, 0, MAX_SEED)
    # Every source is opened before any is measured, so that a mistake shows at once.
    streams = [_open(source, n, seed) for source in sources]
    embedder = load_vggish(vggish if isinstance(vggish, Path) else None).embed if vggish else None
    real = _real_sounds(reference)
    if train is None:
        log.info("Without --train, copies are counted against the reference.")
    learnt = None if train is None or train.resolve() == reference.resolve() else _real_sounds(train)
    sets = ((source, _gather(source, stream)) for source, stream in zip(sources, streams, strict=True))
    return compare(sets, real, learnt, embedder)


def _open(source: str, n: int | None, seed: int) -> Iterator[Audio]:
    if not is_audio_folder(source):
        model = load(source)
        return (sound.audio for sound in model.sounds(model.request(seed), n or MODEL_SOUNDS))
    # Not a corpus, which would drop duplicates and so hide that a model repeats itself.
    paths = find_audio(Path(source))
    chosen = np.random.default_rng(seed).permutation(len(paths))[: n or MAX_SOUNDS]
    return _read_each([paths[index] for index in sorted(chosen)])


def _read_each(paths: Sequence[Path]) -> Iterator[Audio]:
    for path in paths:
        try:
            yield read(path)
        except KickdistError as error:
            log.warning("Skipped: %s", error)


def _gather(source: str, stream: Iterator[Audio]) -> Audio:
    """Aligned and scaled as real sounds are, so that a model and a folder of its sounds score alike."""
    log.info("Measuring %s.", source)
    sounds = [one_shot(audio) for audio in stream]
    if len(sounds) < MIN_SET_SIZE:
        raise KickdistError(
            f"Too few usable sounds in {source}: found {len(sounds)}, need at least {MIN_SET_SIZE}."
        )
    warn_if_few(source, len(sounds))
    return np.stack(sounds)


def _real_sounds(folder: Path) -> Audio:
    corpus = load_corpus(folder, minimum=MIN_SET_SIZE)
    warn_if_few(folder, len(corpus))
    return corpus.take(range(len(corpus)))


def warn_if_few(source: str | Path, count: int) -> None:
    if count < FEW_SOUNDS:
        log.warning("Only %d sounds from %s: the figures are rough below %d.", count, source, FEW_SOUNDS)
