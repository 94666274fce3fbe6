"""From a latent vector to a patch for the instrument."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.ddsp.instrument import Patch
from kickdist.ddsp.layout import (
    STAGES,
    Layout,
)
from kickdist.ddsp.prior import OutlinePrior
from kickdist.ddsp.settings import FastConfig, FastSettings
from kickdist.ddsp.synth import NOISY_LAYERS, InstrumentSynth
from kickdist.ddsp.voices import Voices, learning_from
from kickdist.nn.layers import LEAK, Dense, Residual
from kickdist.nn.steering import noise_controls
from kickdist.synth import ControlValues


class Generator(nn.Module):
    """Each stage adds a block at the output end, and the voices that the block plays."""

    def __init__(self, settings: FastSettings, classes: int, layout: Layout) -> None:
        super().__init__()
        width = settings.width
        self.latent = Dense(settings.latent_size + settings.outline_size, width, math.sqrt(2))
        self.classes = nn.Embedding(classes, width) if classes else None
        self.blocks = nn.ModuleList(
            nn.Sequential(*(Residual(width) for _ in range(settings.depth))) for _ in STAGES
        )
        self.voices = Voices(settings, layout)
        size = settings.outline_size
        self.prior = OutlinePrior(size, settings.outline_blur, classes) if size else None

    def hidden(self, latents: Tensor, labels: Tensor, stage: int) -> list[Tensor]:
        """What each block gives its voices."""
        x = self.latent(latents)
        if self.classes is not None:
            x = x + self.classes(labels)
        outputs = [functional.leaky_relu(x, LEAK)]
        for index, block in enumerate(self.blocks):
            with learning_from(index, stage):
                outputs.append(block(outputs[-1]))
        return outputs[1:]

    def forward(self, latents: Tensor, labels: Tensor, stage: int, alpha: float) -> Patch:
        return self.voices(self.hidden(latents, labels, stage), stage, alpha)


class FastSynth(InstrumentSynth):
    """Its style is what the generator's blocks give their voices, so a layer is a part of the sound."""

    generator: Generator

    def __init__(self, config: FastConfig, classes: Sequence[str]) -> None:
        settings = config.model
        self.draws = settings.outline_size and 1 + settings.outline_size
        """Of a seed's normal draws, those that the prior takes."""
        super().__init__(classes, config.layout, self.draws + settings.latent_size)
        self.generator = Generator(settings, len(classes), self.layout)
        self.controls = (*self.classes.controls, *noise_controls(NOISY_LAYERS))

    def styles(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        latents, labels = self.classes.latents(seeds, controls)
        if self.prior:
            latents = torch.cat([latents[:, self.draws :], self.prior(latents[:, : self.draws], labels)], 1)
        return torch.stack(self.generator.hidden(latents, labels, self.stage), 1)

    def inherited(self, weights: dict[str, Tensor], rows: Sequence[int]) -> dict[str, Tensor]:
        weights, rows = dict(weights), list(rows)
        embedding = weights.pop("generator.classes.weight", None)
        if self.generator.classes is not None:
            blank = torch.zeros_like(self.generator.classes.weight)
            weights["generator.classes.weight"] = blank if embedding is None else embedding[rows]
        elif embedding is not None:
            weights["generator.latent.bias"] = weights["generator.latent.bias"] + embedding[rows[0]]
        if self.prior:  # its kernels are fitted to the new sounds
            weights["generator.prior.origins"] = weights["generator.prior.origins"][rows]
            weights["generator.prior.points"] = torch.zeros_like(self.prior.points)
        return weights

    def synthesise(self, styles: Tensor, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        return self.play(self.generator.voices(styles.unbind(1), self.stage, self.alpha), seeds, controls)
