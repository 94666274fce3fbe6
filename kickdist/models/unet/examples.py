"""The training examples: the sounds and variants of them, analysed once into the corpus's cache."""

import logging
import math
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import torch

from kickdist.audio import LENGTH, RATE, Audio
from kickdist.audio.filters import lowpass
from kickdist.audio.resampling import shift_pitch
from kickdist.audio.shaping import fit_length, normalise, one_shot
from kickdist.data import layering
from kickdist.data.cache import cached_rows
from kickdist.data.corpus import Corpus
from kickdist.data.parallel import spread
from kickdist.data.pool import LayerPair
from kickdist.data.store import Samples
from kickdist.metrics import timbre
from kickdist.models.unet.analysis import analyse
from kickdist.models.unet.bands import CENTRES_HZ, BandMeter
from kickdist.models.unet.settings import UNetConfig, UNetSettings, VariantSettings
from kickdist.models.unet.style import Style

log = logging.getLogger(__name__)

ANALYSIS_VERSION = 1
"""Raise this when variants, styles or bands change, so that cached ones are made again."""
MOST_PER_SOUND = 32
SECONDS_PER_EXAMPLE = 0.04
SHELVES_HZ = (150, 500, 1600, 5000)
DAMPED_FROM_HZ = (200, 2000)
DAMPING_SECONDS = (0.005, 0.1)
"""Time constants of damped highs."""
DRIVES = (1, 6)
TIME = np.arange(LENGTH, dtype=np.float32) / RATE
_meter = lru_cache(maxsize=1)(BandMeter)


class _Job(NamedTuple):
    spans: list[list[int]]
    """Where its sound is in the store, or its two layers."""
    choice: LayerPair | None = None
    seed: tuple[int, int] | None = None
    """None leaves the sound as it is."""


class AnalysedExamples:
    """The sounds as they are come first, and then the variants."""

    def __init__(self, corpus: Corpus, config: UNetConfig) -> None:
        model = config.model
        self.count = len(corpus) + min(config.variants.count, MOST_PER_SOUND * len(corpus))
        self._sizes = [sum(Style.sizes(model)), model.samples, len(CENTRES_HZ) * model.envelope_points]
        key = config.model_dump(mode="json", include={"seed", "variants", "layering"})
        analysis = [model.rate, model.envelope_points, model.follower_ms, model.tone, bool(model.noise_width)]
        self._rows = cached_rows(
            corpus.cache_file(["unet examples", ANALYSIS_VERSION, timbre.VERSION, key, analysis]),
            (self.count, sum(self._sizes)),
            lambda: _analyse(corpus, config, self.count),
        )

    def take(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Styles with unscaled features [n, width], waveforms [n, samples] and powers [n, bands, points]."""
        styles, waveforms, powers = np.split(self._rows.take(indices), np.cumsum(self._sizes[:-1]), 1)
        return styles, waveforms, powers.reshape(len(indices), len(CENTRES_HZ), -1)

    def styles(self) -> np.ndarray:
        pieces = np.array_split(np.arange(self.count), math.ceil(self.count / 256))
        return np.concatenate([self.take(piece)[0].copy() for piece in pieces])


def _analyse(corpus: Corpus, config: UNetConfig, count: int) -> Iterator[np.ndarray]:
    choices = (
        layering.ExampleSampler(corpus, config.layering, config.seed).choices if count > len(corpus) else {}
    )
    random = np.random.default_rng(config.seed)
    jobs = [_Job([span]) for span in corpus.spans.tolist()]
    for row, index in enumerate(np.resize(random.permutation(len(corpus)), count - len(corpus))):
        pool = choices.get(int(corpus.labels[index]))
        choice = (
            pool[random.integers(len(pool))] if pool and random.random() < config.layering.share else None
        )
        sources = [index] if choice is None else [choice.low, choice.high]
        jobs.append(_Job(corpus.spans[sources].tolist(), choice, (config.seed, row)))
    log.info("Analysing %d sounds and %d variants of them.", len(corpus), count - len(corpus))
    return spread(partial(_row, corpus.samples, config.model, config.variants), jobs, SECONDS_PER_EXAMPLE)


def _row(samples: Samples, model: UNetSettings, variants: VariantSettings, job: _Job) -> np.ndarray:
    sources = [samples.read(*span) for span in job.spans]
    sound = sources[0] if job.choice is None else job.choice.render(*sources)
    if job.seed is not None:
        sound = vary(sound, variants, np.random.default_rng(job.seed))
    analysis = analyse(sound, model)
    powers = _meter(model.envelope_points)(torch.from_numpy(analysis.sound)[None])
    return np.concatenate([analysis.style.joined(), analysis.waveform, powers.flatten()])


def vary(sound: Audio, settings: VariantSettings, random: np.random.Generator) -> Audio:
    """Change the timbre and hardly the envelope, so that only the features can tell the network how."""

    def between(low: float, high: float) -> float:
        return low * (high / low) ** random.random()

    semitones, *shelves = np.clip(random.normal(size=1 + len(SHELVES_HZ)), -2, 2).tolist()
    sound = fit_length(shift_pitch(sound, semitones * settings.pitch_semitones))
    if random.random() < settings.drive_share:
        sound = np.tanh(between(*DRIVES) * normalise(sound))
    if random.random() < settings.damping_share:
        low = lowpass(sound, round(between(*DAMPED_FROM_HZ), -2), order=2)
        sound = low + (sound - low) * np.exp(-np.minimum(TIME / between(*DAMPING_SECONDS), 20))
    for hz, shelf in zip(SHELVES_HZ, shelves, strict=True):
        low = lowpass(sound, hz, order=1)
        sound = low + (sound - low) * 10 ** (shelf * settings.equaliser_db / 20)
    return one_shot(sound)
