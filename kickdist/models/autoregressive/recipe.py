"""One step of training: predict each sample of a real sound from those before it."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from kickdist.data.corpus import Corpus
from kickdist.data.layering import ExampleSampler
from kickdist.models.autoregressive.settings import WaveNetConfig, WaveRnnConfig
from kickdist.models.autoregressive.synth import AutoregressiveSynth
from kickdist.recipe import Batch, Metrics, Recipe, Step


class AutoregressiveRecipe(Recipe):
    def __init__(self, config: WaveNetConfig | WaveRnnConfig, classes: Sequence[str] = ()) -> None:
        self.config = config
        synth = AutoregressiveSynth(config, classes)
        self.synth, self.coding = synth, synth.coding
        self.networks = {"predictor": synth.network}
        self.stages = (f"{config.model.rate} Hz",)

    def optimiser(self, name: str) -> torch.optim.Optimizer:
        settings = self.config.optimiser
        return torch.optim.Adam(self.networks[name].parameters(), settings.lr, settings.betas)

    def prepare(self, corpus: Corpus) -> None:
        self.examples = ExampleSampler(corpus, self.config.layering, self.config.seed)

    def step(self, step: Step) -> None:
        step.update("predictor", self._loss)

    def _loss(self, batch: Batch) -> tuple[Tensor, Metrics]:
        """The cross-entropy of a sample, in nats."""
        previous, wanted, times = map(batch.tensor, batch.load(self._windows))
        return functional.cross_entropy(self.synth(previous, times).flatten(0, 1), wanted.flatten()), {}

    def _windows(self, batch: Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The level before each sample, its own level and its time."""
        sounds, _ = batch.examples(self.examples.draw)
        levels = np.pad(self.coding.encode(sounds), ((0, 0), (1, 0)), constant_values=self.coding.silence)
        times = self._times(batch)
        return np.take_along_axis(levels, times, 1), np.take_along_axis(levels, times + 1, 1), times

    def _times(self, batch: Batch) -> np.ndarray:
        """[batch, window]. A window that would pass an end moves inside, or the attack would be rare."""
        length = self.config.model.length
        window = min(self.config.model.window, length)
        starts = (batch.integers(length + window, 1) - window).clip(0, length - window)
        return starts + np.arange(window)
