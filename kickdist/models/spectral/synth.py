"""Latent vectors in, audio out, by way of an image."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from kickdist.controls import ControlValues
from kickdist.models.spectral import pgan, specgan
from kickdist.models.spectral.layers import Grid
from kickdist.models.spectral.representations import Complex, Magnitude, MagnitudeAndFrequency, Representation
from kickdist.models.spectral.settings import LAST_STAGE, PganConfig, SpecGanConfig
from kickdist.models.spectral.waveform import Waveform, WaveformGrid
from kickdist.synth import LatentSynth

REPRESENTATIONS: dict[str, type[Representation]] = {
    "magif": MagnitudeAndFrequency,
    "complex": Complex,
    "waveform": Waveform,
}


class SpectralSynth(LatentSynth):
    representation: Representation
    generator: nn.Module

    def __init__(self, config: SpecGanConfig | PganConfig, classes: Sequence[str] = ()) -> None:
        super().__init__()
        self.length, self.latent_size = config.model.length, config.model.latent_size
        if isinstance(config, SpecGanConfig):
            self.representation = Magnitude(config.model)
            self.grid = Grid(config.model, self.representation.channels)
            self.generator, self.last_stage = specgan.Generator(config.model, self.grid), 0
        else:
            kind = REPRESENTATIONS[config.model.representation]
            self.representation = kind(config.model)
            self.grid = WaveformGrid(config.model) if kind is Waveform else Grid(config.model, kind.channels)
            self.generator, self.last_stage = pgan.Generator(config.model, self.grid), LAST_STAGE
        self.stage = self.last_stage

    def styles(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        latents = [np.random.default_rng(seed).standard_normal((1, self.latent_size)) for seed in seeds]
        return torch.tensor(np.stack(latents), dtype=torch.float32, device=self.device)

    def synthesise(self, styles: Tensor, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        image = self.generator(styles[:, 0], self.stage, self.alpha)
        return self.representation.audio(self.grid.unpack(self.grid.finer(image, self.halvings(self.stage))))

    def halvings(self, stage: int) -> int:
        """How often the whole image's sides are halved at `stage`."""
        return max(self.last_stage - stage, 0)
