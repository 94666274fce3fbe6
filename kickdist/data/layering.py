"""Layering: the low end of one sound under the high end of another (thesis, section 3.2)."""

import logging
import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kickdist.audio import LENGTH, RATE, Audio
from kickdist.audio.filters import allpass, highpass, lowpass
from kickdist.audio.resampling import shift_pitch
from kickdist.audio.shaping import fit_length, one_shot, without_padding
from kickdist.config import LayeringSettings
from kickdist.data.cache import cached_array
from kickdist.data.corpus import SECONDS_PER_QUALITY, Corpus
from kickdist.data.store import Samples
from kickdist.metrics.quality import quality
from kickdist.parallel import spread

log = logging.getLogger(__name__)

LOW_ORDER, HIGH_ORDER = 3, 4
"""Orders of the thesis's two Butterworth filters."""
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
"""Pairs tried in even the smallest class."""
MIN_PASS_SHARE = 0.05
MIN_PASSED = 2
"""When less than either passes the cut-off, the few survivors would misrepresent their class."""

_RING_CYCLES = 8
"""Of its own frequency, after which each of these filters has died away by over 140 dB."""
_MAX_DAMPING_DB = 200
"""Silent in any format, and far from the denormal numbers that slow a CPU."""


def layer(
    low: Audio,
    high: Audio,
    crossover_hz: float = 400.0,
    *,
    semitones: float = 0.0,
    allpass_hz: float = 0.0,
    level_db: float = 0.0,
    decay_db_per_second: float = 0.0,
    length: int = LENGTH,
) -> Audio:
    """The one-shot made of `low` below the crossover and `high` above it (thesis, listing 3.1).

    `semitones` and `allpass_hz` vary the lower layer, `level_db` and `decay_db_per_second` the upper.
    Each is off at 0.
    """
    low = shift_pitch(without_padding(low), semitones)
    lower = lowpass(_with_room_to_ring(low, crossover_hz, length), crossover_hz, LOW_ORDER)
    if allpass_hz:
        lower = allpass(_with_room_to_ring(lower, allpass_hz, length), allpass_hz)
    upper = highpass(
        _with_room_to_ring(without_padding(high), crossover_hz, length), crossover_hz, HIGH_ORDER
    )
    if level_db or decay_db_per_second:
        seconds = np.arange(len(upper), dtype=np.float32) / RATE
        gain_db = level_db - np.minimum(decay_db_per_second * seconds, _MAX_DAMPING_DB)
        upper *= np.exp(gain_db * np.float32(np.log(10) / 20))
    return one_shot(fit_length(lower, length) + fit_length(upper, length), length)


class LayerPair(NamedTuple):
    """One layered sound: the arguments of `layer`, with each of the two sounds given by its number."""

    low: int
    high: int
    crossover_hz: float = 400.0
    semitones: float = 0.0
    allpass_hz: float = 0.0
    level_db: float = 0.0
    decay_db_per_second: float = 0.0

    def render(self, low: Audio, high: Audio) -> Audio:
        """The one-shot made of those two sounds, and as long as they are."""
        variations = dict(zip(self._fields[2:], self[2:], strict=True))
        return layer(low, high, **variations, length=len(low))


Source = int | LayerPair
"""A plain sound by its number, or a layered one."""


def render(samples: Samples, source: Source) -> Audio:
    """The one-shot that `source` stands for."""
    if isinstance(source, LayerPair):
        return source.render(samples[source.low], samples[source.high])
    return samples[source]


class ExampleSampler:
    """An endless supply of examples from `corpus`, in which each class keeps its share."""

    def __init__(self, corpus: Corpus, settings: LayeringSettings, seed: int) -> None:
        self.corpus, self._share, self._seed = corpus, settings.share, seed
        self.pairs = _usable_pairs(corpus, settings, seed) if settings.share else {}
        """The layered sounds of each label that has any."""

    def draw(self, keys: np.ndarray) -> tuple[Audio, np.ndarray]:
        """float32 audio [n, length] and labels [n]. Each example depends on its own key alone."""
        audio = np.empty((len(keys), self.corpus.length), np.float32)
        labels = np.empty(len(keys), np.int64)
        for row, key in enumerate(keys):
            random = np.random.default_rng([self._seed, int(key)])
            index = int(random.integers(len(self.corpus)))
            audio[row] = render(self.corpus.samples, self.source(index, random))
            labels[row] = self.corpus.labels[index]
        return audio, labels

    def source(self, index: int, random: np.random.Generator) -> Source:
        """The sound `index`, or as often as `share` says, a layered sound of its class."""
        pairs = self.pairs.get(int(self.corpus.labels[index]))
        return pairs[random.integers(len(pairs))] if pairs and random.random() < self._share else index


class Examples(ExampleSampler):
    """The sampler as release 0.1 exported it."""

    @property
    def choices(self) -> dict[int, list[LayerPair]]:
        return self.pairs

    def layered(self, label: int, random: np.random.Generator) -> Audio | None:
        """A layered sound of a class, as often as `share` says. None means that a plain one is due."""
        source = self.source(int(self.corpus.members()[label][0]), random) if label in self.pairs else None
        return render(self.corpus.samples, source) if isinstance(source, LayerPair) else None


def vet_pool(corpus: Corpus, settings: LayeringSettings, seed: int) -> dict[int, dict[LayerPair, bool]]:
    """About `settings.pool` layered sounds, by label, and whether each one's Q passes the cut-off."""
    random, qualities, drawn = np.random.default_rng(seed), corpus.qualities(), {}
    for label, members in corpus.members().items():
        lows = members[_best(qualities[members], LOW_END_WEIGHTS, settings.best_share)]
        highs = members[_best(qualities[members], HIGH_END_WEIGHTS, settings.best_share)]
        count = max(round(settings.pool * len(members) / len(corpus)), MIN_TRIES)
        drawn[label] = _draw(lows, highs, count, settings, random)
    pool = [pair for pairs in drawn.values() for pair in pairs]

    def measure() -> np.ndarray:
        log.info("Measuring the quality of %d layered sounds.", len(pool))
        return np.array(list(spread(partial(_layered_q, corpus.samples), pool, SECONDS_PER_QUALITY)))

    # Q is cached without the cut-off, so changing that costs nothing.
    q = dict(zip(pool, cached_array(corpus.cache_key(pool), measure).tolist(), strict=True))
    return {label: {pair: q[pair] < settings.max_q for pair in pairs} for label, pairs in drawn.items()}


def _usable_pairs(corpus: Corpus, settings: LayeringSettings, seed: int) -> dict[int, list[LayerPair]]:
    usable = {}
    for label, verdicts in vet_pool(corpus, settings, seed).items():
        passed = [pair for pair, passes in verdicts.items() if passes]
        if len(passed) >= max(MIN_PASSED, MIN_PASS_SHARE * len(verdicts)):
            usable[label] = passed
        else:
            log.warning(
                "Only %d of %d layered sounds%s have a Q below layering.max_q = %g, so plain ones are used.",
                len(passed),
                len(verdicts),
                f" of class {corpus.classes[label]!r}" if corpus.classes else "",
                settings.max_q,
            )
    if total := sum(map(len, usable.values())):
        advice = " Raise layering.pool to use more of the corpus." if settings.pool < len(corpus) else ""
        log.info("Layering makes %d sounds out of %d.%s", total, len(corpus), advice)
    return usable


def _best(qualities: np.ndarray, weights: Sequence[float], share: float) -> np.ndarray:
    """The rows of the best `share` of [n, 5] `qualities`. A lower Q is better."""
    return np.argsort(qualities @ weights, kind="stable")[: math.ceil(share * len(qualities))]


def _draw(
    lows: np.ndarray, highs: np.ndarray, count: int, settings: LayeringSettings, random: np.random.Generator
) -> list[LayerPair]:
    """Up to `count` different layered sounds. Two sounds are paired again only if there are too few."""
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


def _layered_q(samples: Samples, pair: LayerPair) -> float:
    return quality(render(samples, pair), RATE).q


def _with_room_to_ring(sound: Audio, hz: float, length: int) -> Audio:
    """Pad only as far as a filter at `hz` rings on. Filtering more silence only costs time."""
    return fit_length(sound, min(len(sound) + round(_RING_CYCLES * RATE / hz), length))
