"""Batches that hold every class in equal shares, and changes that make a few sounds into many."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from kickdist.audio import Audio
from kickdist.config import LayeringSettings
from kickdist.data.cache import Rows, cached_rows
from kickdist.data.corpus import Corpus
from kickdist.data.layering import ExampleSampler, Source, render
from kickdist.models.ndm.mel import FRAMES, OneShotMel
from kickdist.models.ndm.settings import AugmentationSettings, NdmConfig
from kickdist.recipe import Batch

ANALYSIS_BATCH = 16
MEL_CORNER_HZ = 700


class BalancedExamples:
    """The sounds of `corpus` and then its layered ones, as numbered rows with spectrograms kept on disk."""

    def __init__(self, corpus: Corpus, config: NdmConfig, layering: LayeringSettings) -> None:
        self._corpus, self._model, self._group = corpus, config.model, config.objective.group
        self._layered_share = layering.share
        self._sources: list[Source] = list(range(len(corpus)))
        self._plain, self._layered = corpus.members(), {}
        for label, pairs in ExampleSampler(corpus, layering, config.seed).pairs.items():
            self._layered[label] = len(self._sources) + np.arange(len(pairs))
            self._sources += pairs

    def labels(self, batch: Batch) -> np.ndarray:
        """Every group goes round the same classes: all, or as many as can have the two that an MMD needs."""
        order = np.random.default_rng(batch.shared_integer(2**62)).permutation(list(self._plain))
        return np.resize(np.resize(order[: self._group // 2], self._group), batch.size)

    def rows(self, labels: np.ndarray, batch: Batch) -> np.ndarray:
        """A random example of each label."""
        rows = []
        for label, (pick, chance) in zip(labels.tolist(), batch.integers(2**62, 2), strict=True):
            layered = label in self._layered and chance < self._layered_share * 2**62
            members = (self._layered if layered else self._plain)[label]
            rows.append(members[pick % len(members)])
        return np.array(rows)

    def sounds(self, rows: np.ndarray) -> Audio:
        return np.array([render(self._corpus.samples, self._sources[row]) for row in rows], np.float32)

    def spectrograms(self, rows: np.ndarray) -> np.ndarray:
        return self._table.take(rows).reshape(len(rows), self._model.bands, FRAMES)

    @cached_property
    def _table(self) -> Rows:
        rate, bands, count = self._model.rate, self._model.bands, len(self._sources)

        def analyse() -> Iterator[np.ndarray]:
            mel = OneShotMel(rate, bands, self._corpus.length)
            for rows in np.array_split(np.arange(count), math.ceil(count / ANALYSIS_BATCH)):
                yield mel(mel.down(torch.from_numpy(self.sounds(rows)))).numpy()

        key = self._corpus.cache_key(["mel", rate, bands, self._sources])
        return cached_rows(key, (count, bands * FRAMES), analyse)


def augment(mel: Tensor, centres_hz: Tensor, settings: AugmentationSettings, batch: Batch) -> Tensor:
    """Transpose, stretch and tilt each of [batch, bands, frames] at random."""
    if settings == AugmentationSettings():
        return mel
    pitch, speed, tilt = (2 * batch.uniform(3, 1) - 1).unbind(1)
    heights = torch.linspace(0, 1, mel.shape[1], device=mel.device)
    span = torch.log((MEL_CORNER_HZ + centres_hz[-1]) / (MEL_CORNER_HZ + centres_hz[0]))
    sources_hz = centres_hz * 2 ** (pitch * settings.semitones / 12)
    bands = heights + torch.log((MEL_CORNER_HZ + sources_hz) / (MEL_CORNER_HZ + centres_hz)) / span
    frames = torch.linspace(0, 1, mel.shape[2], device=mel.device) * settings.stretch**speed
    grid = torch.stack(torch.broadcast_tensors(frames[:, None], bands.clamp(0, 1)[:, :, None]), 3)
    moved = functional.grid_sample(mel[:, None], 2 * grid - 1, align_corners=True)[:, 0]
    # The tilt turns about the loudest band, so that the sound's peak stays near 1.
    pivot = heights[moved.sum(2).argmax(1, keepdim=True)]
    return moved * (10 ** (tilt * settings.tilt_db / 20 * (heights - pivot)))[:, :, None]
