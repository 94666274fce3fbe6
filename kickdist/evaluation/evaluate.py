"""Gathering the sounds of models and folders, to compare them with real ones."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from kickdist.audio import LENGTH, RATE, Audio, length_of
from kickdist.audio.finding import find_audio
from kickdist.audio.reading import read
from kickdist.audio.shaping import one_shot
from kickdist.data.corpus import load_corpus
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


def evaluate(
    sources: Sequence[str],
    reference: Path,
    train: Path | None = None,
    n: int | None = None,
    seed: int = 0,
    vggish: bool | Path = False,
    seconds: float | None = None,
) -> list[Row]:
    """The comparison table for models and folders of audio. `vggish` may name a file of weights.

    All sounds are cut or padded to `seconds`, or else to the length of the longest source.
    """
    check_integer("seed", seed, 0, MAX_SEED)
    # Every source is opened before any is measured, so that a mistake shows at once.
    opened = [find_audio(Path(source)) if is_audio_folder(source) else load(source) for source in sources]
    lengths = (each.length if isinstance(each, Model) else LENGTH for each in opened)
    length = max(lengths, default=LENGTH) if seconds is None else length_of(seconds)
    most = MAX_SOUNDS * LENGTH // max(length, LENGTH)
    if n is not None:
        check_integer("n", n, MIN_SET_SIZE, most)
    streams = [
        _draw(each, n or MODEL_SOUNDS, seed) if isinstance(each, Model) else _pick(each, n or most, seed)
        for each in opened
    ]
    embedder = load_vggish(vggish if isinstance(vggish, Path) else None).embed if vggish else None
    log.info("Sounds are compared over %.2f s. --seconds changes that.", length / RATE)
    real = _real_sounds(reference, length)
    if train is None:
        log.info("Without --train, copies are counted against the reference.")
    learnt = None if train is None or train.resolve() == reference.resolve() else _real_sounds(train, length)
    sets = (
        (source, _gather(source, stream, length)) for source, stream in zip(sources, streams, strict=True)
    )
    return compare(sets, real, learnt, embedder)


def _draw(model: Model, n: int, seed: int) -> Iterator[Audio]:
    return (sound.audio for sound in model.sounds(model.request(seed), n))


def _pick(paths: Sequence[Path], n: int, seed: int) -> Iterator[Audio]:
    """Not a corpus, which would drop duplicates and so hide that a model repeats itself."""
    for index in sorted(np.random.default_rng(seed).permutation(len(paths))[:n]):
        try:
            yield read(paths[index])
        except KickdistError as error:
            log.warning("Skipped: %s", error)


def _gather(source: str, stream: Iterator[Audio], length: int) -> Audio:
    """Aligned and scaled as real sounds are, so that a model and a folder of its sounds score alike."""
    log.info("Measuring %s.", source)
    sounds = [one_shot(audio, length) for audio in stream]
    if len(sounds) < MIN_SET_SIZE:
        raise KickdistError(
            f"Too few usable sounds in {source}: found {len(sounds)}, need at least {MIN_SET_SIZE}."
        )
    warn_if_few(source, len(sounds))
    return np.stack(sounds)


def _real_sounds(folder: Path, length: int) -> Audio:
    corpus = load_corpus(folder, minimum=MIN_SET_SIZE, length=length)
    warn_if_few(folder, len(corpus))
    return corpus.take(range(len(corpus)))


def warn_if_few(source: str | Path, count: int) -> None:
    if count < FEW_SOUNDS:
        log.warning("Only %d sounds from %s: the figures are rough below %d.", count, source, FEW_SOUNDS)
