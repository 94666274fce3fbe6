"""The real examples: variants of the training sounds, analysed once into the critic's features."""

import logging
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import torch

from kickdist.audio import Audio
from kickdist.audio.filters import lowpass
from kickdist.audio.shaping import fit_length, without_padding
from kickdist.data.corpus import Corpus
from kickdist.data.layering import ExampleSampler, LayerPair, Source, render
from kickdist.data.variants import cached_variants, deviations, vary
from kickdist.ddsp.decimated import Analyser
from kickdist.ddsp.features import CriticFeatures
from kickdist.ddsp.settings import FastConfig
from kickdist.ddsp.tones import TONES_VERSION, Descriptions, Tones, upright

log = logging.getLogger(__name__)

ANALYSIS_VERSION = 8
"""Raise this when variants, renders or features change, so that cached ones are made again."""
MOST_PER_SOUND = 128
BASS_HZ = 150
TILT_HZ = 700
"""Where the highs that a variant changes begin."""
CENTRE_EXAMPLES = 8192
ANALYSIS_BATCH = 16
FACTS = 4
"""Before a row's features: its kick-likeness, its sound, its transposition and the change of its tail."""
BATCHES_PER_WAVE = 16
"""For each thread. Results are collected wave by wave, so they never pile up in memory."""


class Examples(NamedTuple):
    features: np.ndarray  # [n, size]
    labels: np.ndarray  # [n]
    kick_like: np.ndarray  # [n]: 1 where most of the energy is bass, else 0
    tones: Tones | None = None
    """With harmonics, in the examples that are drawn."""


class Variants:
    """Made once, and then read from the corpus's cache a few at a time."""

    def __init__(self, corpus: Corpus, config: FastConfig, size: int) -> None:
        self.count = len(corpus) * min(math.ceil(config.variants.count / len(corpus)), MOST_PER_SOUND)
        self._per_sound = self.count // len(corpus)
        self._labels = np.repeat(corpus.labels, self._per_sound)
        sizes = np.bincount(corpus.labels)[corpus.labels]
        turns = np.round((sizes.max() / sizes) ** config.variants.balance).astype(int)
        self._sounds = np.repeat(np.arange(len(corpus)), turns)
        self.draws = len(self._sounds) * self._per_sound
        self._centres_shape = (max(len(corpus.classes), 1), size)
        self._descriptions = found = Descriptions(corpus, config.layout) if config.model.harmonics else None
        key = ["ddsp", ANALYSIS_VERSION, config.model.texture, size, found and TONES_VERSION]
        analyse = partial(_analyse, corpus, config, self.count, found)
        self._rows = cached_variants(corpus, config, key, (self.count, FACTS + size), analyse)

    def take(self, indices: np.ndarray, with_tones: bool = False) -> Examples:
        rows = self._rows.take(indices)
        kick_like, sounds, *changes = rows[:, :FACTS].T
        tones = (
            self._descriptions.tones(sounds.astype(int), *changes)
            if self._descriptions and with_tones
            else None
        )
        return Examples(rows[:, FACTS:], self._labels[indices], kick_like, tones)

    def draw(self, numbers: np.ndarray) -> Examples:
        """For numbers below `draws`, among which the sounds of small classes come several times."""
        sounds, variants = np.divmod(numbers, self._per_sound)
        return self.take(self._sounds[sounds] * self._per_sound + variants, with_tones=True)

    def spread(self, label: int, count: int) -> np.ndarray:
        """`count` indices, evenly spaced through a class, or through all of them if it has no sounds."""
        rows = np.flatnonzero((self._labels == label) | (label not in self._labels))
        return rows[np.linspace(0, len(rows) - 1, count).astype(int)]

    def centres(self, plain: bool = False) -> np.ndarray:
        """[classes, size]: the mean features of each class's variants, or of its sounds as they are."""
        centres = np.zeros(self._centres_shape, np.float32)
        for label in np.unique(self._labels):
            rows = np.flatnonzero(self._labels == label).reshape(-1, self._per_sound)  # [sounds, variants]
            rows = rows[:: math.ceil(rows.size / CENTRE_EXAMPLES), : 1 if plain else None]
            centres[label] = self.take(rows.flatten()).features.mean(0)
        return centres


def _analyse(
    corpus: Corpus, config: FastConfig, count: int, descriptions: Descriptions | None
) -> Iterator[np.ndarray]:
    """Rows of facts and features. Each sound comes as it is, and then its variants."""
    per_sound, settings = count // len(corpus), config.variants
    sampler = ExampleSampler(corpus, config.layering, config.seed)
    log.info("Analysing %d variants of the sounds.", count)
    analyser, features = (
        Analyser(config.layout),
        CriticFeatures(config.layout, config.objective.fine_weight > 0),
    )

    @lru_cache(maxsize=2 * ANALYSIS_BATCH)
    def original(source: Source) -> tuple[Audio, bool]:
        """What the variants of one sound have in common: the sound, and whether it is like a kick."""
        sound = render(corpus.samples, source)
        kick_like = np.square(lowpass(sound, BASS_HZ)).sum() > np.square(sound).sum() / 2
        return without_padding(upright(sound)), bool(kick_like)

    def variant(row: int, random: np.random.Generator) -> tuple[Audio, tuple[float, ...]]:
        index, number = divmod(row, per_sound)
        if number == 0 and per_sound > 1:
            sound, kick_like = original(index)
            return sound, (kick_like, index, 0, 0)
        sound, kick_like = original(source := sampler.source(index, random))
        pitch, tilt, decay = deviations(3, random)
        semitones, tail_db = pitch * settings.pitch_semitones, decay * settings.decay_db
        sound = vary(
            sound, _room(sound, config), semitones, {TILT_HZ: tilt * settings.tilt_db}, tail_db=tail_db
        )
        if isinstance(source, LayerPair):  # its harmonics are those of its lower layer
            return sound, (kick_like, source.low, semitones + source.semitones, tail_db)
        return sound, (kick_like, index, semitones, tail_db)

    def analyse(start: int) -> np.ndarray:
        random, rows = (
            np.random.default_rng([config.seed, start]),
            range(count)[start : start + ANALYSIS_BATCH],
        )
        sounds, facts = zip(*(variant(row, random) for row in rows), strict=True)
        render = analyser(
            torch.from_numpy(np.array([fit_length(each, corpus.length) for each in sounds], np.float32))
        )
        if descriptions:
            render = replace(render, noise=torch.from_numpy(descriptions.noise(np.array(facts, int)[:, 1])))
        return np.c_[np.array(facts), features(render).numpy()]

    yield from _in_threads(analyse, range(0, count, ANALYSIS_BATCH))


def _room(sound: Audio, config: FastConfig) -> int:
    """The samples that a variant may fill. Filtering a long layout's silence would waste most of the time."""
    return (
        min(config.length, 2 ** math.ceil(math.log2(4 * len(sound))))
        if config.model.harmonics
        else config.length
    )


def _in_threads(work: Callable[[int], np.ndarray], items: range) -> Iterator[np.ndarray]:
    """One item a core, since resampling and filtering use only one, and free the interpreter."""
    threads = torch.get_num_threads()
    try:
        with ThreadPoolExecutor(threads, initializer=torch.set_num_threads, initargs=(1,)) as pool:
            for start in range(0, len(items), wave := threads * BATCHES_PER_WAVE):
                yield from pool.map(work, items[start : start + wave])
    finally:
        torch.set_num_threads(threads)
