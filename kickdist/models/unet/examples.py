"""The training examples: the sounds and variants of them, analysed once into the corpus's cache."""

import logging
import math
from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
import torch

from kickdist.audio import Audio
from kickdist.audio.shaping import one_shot
from kickdist.data.corpus import Corpus
from kickdist.data.layering import ExampleSampler, Source, render
from kickdist.data.store import Samples
from kickdist.data.variants import cached_variants, deviations, vary
from kickdist.metrics import timbre
from kickdist.models.unet.analysis import analyse
from kickdist.models.unet.bands import CENTRES_HZ, BandMeter
from kickdist.models.unet.settings import UNetConfig, VariantSettings
from kickdist.models.unet.style import Style
from kickdist.parallel import spread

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
_meter = lru_cache(maxsize=1)(BandMeter)


class AnalysedExamples:
    """The sounds as they are come first, and then the variants."""

    def __init__(self, corpus: Corpus, config: UNetConfig) -> None:
        model = config.model
        self.count = len(corpus) + min(config.variants.count, MOST_PER_SOUND * len(corpus))
        self._sizes = [sum(Style.sizes(model)), model.samples, len(CENTRES_HZ) * model.envelope_points]
        analysis = [model.rate, model.envelope_points, model.follower_ms, model.tone, bool(model.noise_width)]
        self._rows = cached_variants(
            corpus,
            config,
            ["unet", ANALYSIS_VERSION, timbre.VERSION, analysis],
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
    sources: list[Source] = list(range(len(corpus)))
    if variants := count - len(corpus):
        sampler = ExampleSampler(corpus, config.layering, config.seed)
        random = np.random.default_rng(config.seed)
        indices = np.resize(random.permutation(len(corpus)), variants).tolist()
        sources += [sampler.source(index, random) for index in indices]
    log.info("Analysing %d sounds and %d variants of them.", len(corpus), variants)
    jobs = list(enumerate(sources, -len(corpus)))
    return spread(partial(_row, corpus.samples, config), jobs, SECONDS_PER_EXAMPLE)


def _row(samples: Samples, config: UNetConfig, job: tuple[int, Source]) -> np.ndarray:
    """The variants are numbered from 0, and the sounds as they are below that."""
    number, source = job
    sound = render(samples, source)
    if number >= 0:
        sound = _variant(sound, config.variants, np.random.default_rng([config.seed, number]))
    analysis = analyse(sound, config.model)
    powers = _meter(config.model.envelope_points, len(sound))(torch.from_numpy(analysis.sound)[None])
    return np.concatenate([analysis.style.joined(), analysis.waveform, powers.flatten()])


def _variant(sound: Audio, settings: VariantSettings, random: np.random.Generator) -> Audio:
    """Change the timbre and hardly the envelope, so that only the features can tell the network how."""

    def between(low: float, high: float) -> float:
        return low * (high / low) ** random.random()

    pitch, *gains = deviations(1 + len(SHELVES_HZ), random)
    shelves_db = {hz: gain * settings.equaliser_db for hz, gain in zip(SHELVES_HZ, gains, strict=True)}
    drive = between(*DRIVES) if random.random() < settings.drive_share else 0
    damped = random.random() < settings.damping_share
    damping = (round(between(*DAMPED_FROM_HZ), -2), between(*DAMPING_SECONDS)) if damped else None
    varied = vary(sound, len(sound), pitch * settings.pitch_semitones, shelves_db, drive, damping)
    return one_shot(varied, len(sound))
