"""The real examples: variants of the training sounds, analysed once into the critic's views."""

import logging
import math
from typing import NamedTuple

import numpy as np
import torch

from kickdist.audio import LENGTH, RATE, Audio
from kickdist.audio.filters import lowpass
from kickdist.audio.resampling import shift_pitch
from kickdist.audio.shaping import fit_length
from kickdist.data.corpus import Corpus
from kickdist.data.layering import Examples
from kickdist.models.fast.settings import FastConfig, VariantSettings
from kickdist.models.fast.sketch import Analyser
from kickdist.models.fast.views import Views

log = logging.getLogger(__name__)

ANALYSIS_VERSION = 1
"""Raise this when variants, sketches or views change, so that cached ones are made again."""
MOST_PER_SOUND = 128
BASS_HZ = 150
TILT_HZ = 700
"""Where the highs that a variant changes begin."""
TAIL = 1 - np.exp(-np.arange(LENGTH, dtype=np.float32) / (0.15 * RATE))
"""How much of a change in decay has taken effect at each sample."""
ANALYSIS_BATCH = 8


class Variants(NamedTuple):
    views: np.ndarray  # [count, size]
    labels: np.ndarray  # [count]
    kick_like: np.ndarray  # [count]: 1 where most of the energy is bass, else 0


def analysed_variants(corpus: Corpus, config: FastConfig) -> Variants:
    """Made once, and then cached with the corpus."""
    key = config.model_dump(mode="json", include={"seed", "variants", "layering"})
    table = corpus.cached(["fast variants", ANALYSIS_VERSION, key], lambda: _analyse(corpus, config))
    return Variants(table[:, 2:], table[:, 0].astype(np.int64), table[:, 1])


def _analyse(corpus: Corpus, config: FastConfig) -> np.ndarray:
    count = len(corpus) * min(math.ceil(config.variants.count / len(corpus)), MOST_PER_SOUND)
    share = config.layering.share
    layered = Examples(corpus, config.layering.model_copy(update={"share": float(share > 0)}), config.seed)
    log.info("Analysing %d variants of the sounds.", count)
    random = np.random.default_rng(config.seed)
    analyser, views = Analyser(), Views()
    table = np.empty((count, 2 + views.size), np.float32)
    for start in range(0, count, ANALYSIS_BATCH):
        rows = np.arange(start, min(start + ANALYSIS_BATCH, count))
        sounds, labels = corpus.take(rows % len(corpus)), corpus.labels[rows % len(corpus)]
        replaced = random.random(len(rows)) < share
        sounds[replaced], labels[replaced] = layered.draw(rows[replaced])
        varied = np.array([vary(upright(sound), config.variants, random) for sound in sounds], np.float32)
        kick_like = np.square(lowpass(varied, BASS_HZ)).sum(1) > np.square(varied).sum(1) / 2
        table[rows] = np.c_[labels, kick_like, views(analyser(torch.from_numpy(varied))).numpy()]
    return table


def upright(sound: Audio) -> Audio:
    """The polarity in which the first big swing of the low end is upward. Both sound the same."""
    low = lowpass(sound, 300, order=2)
    return -sound if low[np.argmax(np.abs(low) > 0.4 * np.abs(low).max())] < 0 else sound


def vary(sound: Audio, settings: VariantSettings, random: np.random.Generator) -> Audio:
    """Small changes, as likely up as down, that keep the critic from learning the sounds by heart."""
    pitch, tilt, decay = np.clip(random.normal(size=3), -2, 2).tolist()
    sound = fit_length(shift_pitch(sound, pitch * settings.pitch_semitones))
    low = lowpass(sound, TILT_HZ, order=1)
    sound = low + (sound - low) * 10 ** (tilt * settings.tilt_db / 20)
    return sound * np.exp(TAIL * (decay * settings.decay_db * np.log(10).item() / 20))
