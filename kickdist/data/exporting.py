"""Writing layered sounds and the demo corpus out as WAV files."""

import logging
from pathlib import Path

import numpy as np

from kickdist import __version__
from kickdist.audio import LENGTH, Audio
from kickdist.audio.shaping import fade_out, without_padding
from kickdist.audio.writing import write_wav
from kickdist.config import LayeringSettings
from kickdist.data.corpus import Corpus, load_corpus
from kickdist.data.demo import SAMPLES
from kickdist.data.layering import LayerPair, render, vet_pool
from kickdist.data.store import demo_store
from kickdist.errors import KickdistError
from kickdist.files import refuse_to_overwrite

log = logging.getLogger(__name__)

PEAK = 10 ** (-1 / 20)
"""-1 dBFS leaves room for the peaks between samples."""
END_FADE_SAMPLES = 128
"""3 ms: enough to end on zero, should a source stop abruptly."""
TRIES_PER_SOUND = (2, 16)
"""The second, larger pool is tried only if the first gives too few sounds."""
MIN_POOL = 32


def write_layered(
    folder: Path,
    out: Path,
    count: int,
    settings: LayeringSettings,
    seed: int,
    overwrite: bool = False,
    length: int = LENGTH,
) -> list[Path]:
    """Write up to `count` different layered sounds from `folder`. Classes keep their sub-folders."""
    corpus = load_corpus(folder, length=length, minimum=2)
    pairs = _choose(corpus, count, settings, seed)
    paths = []
    for number, pair in enumerate(pairs, 1):
        home = out / corpus.classes[corpus.labels[pair.low]] if corpus.classes else out
        paths.append(home / f"layered-{seed}-{number:04}.wav")
    if not overwrite:
        refuse_to_overwrite(paths)
    for path, pair in zip(paths, pairs, strict=True):
        low, high = corpus.names[pair.low], corpus.names[pair.high]
        comment = f"{low} below {pair.crossover_hz:g} Hz, {high} above"
        _write(path, render(corpus.samples, pair), comment)
    return paths


def write_demo(out: Path, overwrite: bool = False) -> list[Path]:
    """Write the demo corpus."""
    corpus = Corpus.of(demo_store(SAMPLES))
    paths = [out / name for name in corpus.names]
    if not overwrite:
        refuse_to_overwrite(paths)
    for path, kick in zip(paths, corpus, strict=True):
        _write(path, kick, "Synthesised for the demo corpus")
    return paths


def _choose(corpus: Corpus, count: int, settings: LayeringSettings, seed: int) -> list[LayerPair]:
    for tries in TRIES_PER_SOUND:
        pool = settings.model_copy(update={"pool": max(tries * count, MIN_POOL)})
        accepted = [pair for group in vet_pool(corpus, pool, seed).values() for pair in group if group[pair]]
        if len(accepted) >= count:
            break
    if not accepted:
        raise KickdistError(f"No layered sound has a Q below {settings.max_q:g}. Raise --max-q.")
    if len(accepted) < count:
        log.warning(
            "Found only %d different layered sounds with a Q below %g. "
            "For more, raise --max-q or --best-share, or add a variation.",
            len(accepted),
            settings.max_q,
        )
    return [accepted[index] for index in np.random.default_rng(seed).permutation(len(accepted))[:count]]


def _write(path: Path, sound: Audio, comment: str) -> None:
    tags = {"title": path.stem, "comment": comment, "software": f"kickdist {__version__}"}
    write_wav(path, fade_out(without_padding(sound), END_FADE_SAMPLES) * PEAK, tags=tags)
