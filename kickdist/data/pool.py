"""Choosing which layered sounds exist: the thesis's two rankings and its cut-off on Q (section 3.2)."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.config import LayeringSettings
from kickdist.data.cache import cached_array
from kickdist.data.corpus import SECONDS_PER_QUALITY, Corpus
from kickdist.data.layers import layer
from kickdist.data.parallel import spread
from kickdist.data.store import Samples
from kickdist.metrics.quality import quality

log = logging.getLogger(__name__)

LOW_END_WEIGHTS = (5, 0, 1, 0, 1)
HIGH_END_WEIGHTS = (0, 1, 0, 1, 0)
"""Of Q1 to Q5, in the rankings for the lower and the upper layer."""

ALLPASS_RANGE_HZ = (30, 300)
"""Where the fundamental of a kick sweeps, so that the filter changes its waveform."""
FULL_DECAY_DB_PER_SECOND = 1200
"""What `decay = 1` allows: 60 dB in 50 ms, which leaves only the click."""
FREQUENCY_STEPS = 64
"""Frequencies in a range. Designing a filter costs more than running it, so designs are reused."""
MIN_TRIES = 8
"""Choices tried in even the smallest class."""


class LayerPair(NamedTuple):
    """One layered sound: two indices into the corpus and the arguments of `layer`."""

    low: int
    high: int
    crossover_hz: float
    semitones: float
    allpass_hz: float
    level_db: float
    decay_db_per_second: float

    def render(self, low: Audio, high: Audio) -> Audio:
        """The layered sound, given the two sounds that the indices name."""
        return layer(
            low,
            high,
            self.crossover_hz,
            semitones=self.semitones,
            allpass_hz=self.allpass_hz,
            level_db=self.level_db,
            decay_db_per_second=self.decay_db_per_second,
        )


@dataclass(frozen=True)
class Verdicts:
    """The layered sounds of one class that were tried."""

    tried: int
    accepted: list[LayerPair]


def vet_pool(corpus: Corpus, settings: LayeringSettings, seed: int) -> dict[int, Verdicts]:
    """Draw about `settings.pool` choices, and keep those whose Q passes the cut-off, by label."""
    random = np.random.default_rng(seed)
    qualities = corpus.qualities()
    choices = []
    for members in corpus.members().values():
        lows = members[best(qualities[members], LOW_END_WEIGHTS, settings.best_share)]
        highs = members[best(qualities[members], HIGH_END_WEIGHTS, settings.best_share)]
        count = max(round(settings.pool * len(members) / len(corpus)), MIN_TRIES)
        choices += _draw(lows, highs, count, settings, random)

    passed = _measure(corpus, choices) < settings.max_q
    labels = corpus.labels[[choice.low for choice in choices]]
    verdicts = {}
    for label in corpus.members():
        tried = np.flatnonzero(labels == label)
        verdicts[label] = Verdicts(len(tried), [choices[index] for index in tried if passed[index]])
    return verdicts


def best(qualities: np.ndarray, weights: Sequence[float], share: float) -> np.ndarray:
    """The rows of the best `share` of [n, 5] `qualities`. A lower Q is better."""
    return np.argsort(qualities @ weights, kind="stable")[: math.ceil(share * len(qualities))]


def _draw(
    lows: np.ndarray, highs: np.ndarray, count: int, settings: LayeringSettings, random: np.random.Generator
) -> list[LayerPair]:
    """Up to `count` different choices. A pair comes up twice only if there are too few pairs."""
    pairs = len(lows) * len(highs)
    low, high = np.divmod(
        np.resize(random.choice(pairs, min(count, pairs), replace=False), count), len(highs)
    )
    columns = (
        lows[low],
        highs[high],
        random.choice(np.geomspace(*settings.crossover_hz, FREQUENCY_STEPS).round(1), count),
        random.uniform(-1, 1, count) * settings.pitch_semitones,
        random.choice(np.geomspace(*ALLPASS_RANGE_HZ, FREQUENCY_STEPS), count) * settings.allpass,
        random.uniform(-1, 1, count) * settings.level_db,
        random.uniform(0, FULL_DECAY_DB_PER_SECOND, count) * settings.decay,
    )
    return list(dict.fromkeys(map(LayerPair, *(column.tolist() for column in columns))))


def _measure(corpus: Corpus, choices: Sequence[LayerPair]) -> np.ndarray:
    """The Q of each choice. It is cached without the cut-off, so changing that costs nothing."""

    def measure() -> np.ndarray:
        log.info("Measuring the quality of %d layered sounds.", len(choices))
        jobs = [(choice, corpus.spans[[choice.low, choice.high]].tolist()) for choice in choices]
        return np.array(list(spread(partial(_layered_q, corpus.samples), jobs, SECONDS_PER_QUALITY)))

    return cached_array(corpus.cache_file(choices), measure)


def _layered_q(samples: Samples, job: tuple[LayerPair, list[list[int]]]) -> float:
    choice, (low, high) = job
    return quality(choice.render(samples.read(*low), samples.read(*high)), RATE).q
