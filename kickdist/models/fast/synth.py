"""Seeds in, the instrument's audio out."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from kickdist.models.fast import layout
from kickdist.models.fast.generator import Generator
from kickdist.models.fast.instrument import NOISE_OFFSETS, Instrument
from kickdist.models.fast.settings import FastConfig
from kickdist.synth import Control, ControlValues, Synth


class FastSynth(Synth):
    stage = len(layout.STAGES) - 1
    class_shares: Tensor

    def __init__(self, config: FastConfig, classes: Sequence[str]) -> None:
        super().__init__()
        self.classes = tuple(classes)
        self.latent_size = config.model.latent_size
        self.generator = Generator(config.model, len(classes))
        self.instrument = Instrument()
        # With no class asked for, each comes up as often as it did in training.
        self.register_buffer("class_shares", torch.ones(max(len(classes), 1)))
        if classes:
            self.controls = (Control("class", "The kind of sound", choices=self.classes),)

    def render(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        randoms = [np.random.default_rng(seed) for seed in seeds]
        latents = np.stack([random.standard_normal(self.latent_size, np.float32) for random in randoms])
        noise_offsets = [int(random.integers(NOISE_OFFSETS)) for random in randoms]
        labels = [self._label(random, values) for random, values in zip(randoms, controls, strict=True)]
        patch = self.generator(
            torch.as_tensor(latents, device=self.device),
            torch.as_tensor(labels, device=self.device),
            self.stage,
            self.alpha,
        )
        return self.instrument(patch, noise_offsets)

    def _label(self, random: np.random.Generator, values: ControlValues) -> int:
        if "class" in values:
            return self.classes.index(values["class"])
        bounds = self.class_shares.cumsum(0).tolist()
        return int(np.searchsorted(bounds, random.random() * bounds[-1]))
