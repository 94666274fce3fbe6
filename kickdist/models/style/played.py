"""The system for a CPU: a style-based generator that plays the instrument, against its critic."""

import math
from collections.abc import Sequence
from functools import partial

import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.controls import ControlValues, noise_controls
from kickdist.data.corpus import Corpus
from kickdist.ddsp.decimated import Analyser, DecimatedRender
from kickdist.ddsp.features import CriticFeatures
from kickdist.ddsp.layout import (
    LAYERS,
    STAGES,
)
from kickdist.ddsp.patches import Patches
from kickdist.ddsp.recipe import InstrumentRecipe
from kickdist.ddsp.synth import InstrumentSynth
from kickdist.ddsp.voices import Voices
from kickdist.instrument.noise import NOISE_OFFSETS
from kickdist.models.style import encoding
from kickdist.models.style.layers import Mapping, Noise, Styling, seeded_noise, training_noise
from kickdist.models.style.settings import StyleConfig
from kickdist.nn.layers import Dense, Residual
from kickdist.nn.portable import LEAK
from kickdist.nn.trainable import learning_from, trainable
from kickdist.recipe import Batch, Step

POSITIONS = 8
"""A hidden vector is taken as channels of this length, for AdaIN to normalise."""
HIDDEN_SCALE = 0.6
"""Brings a block's output to about the size for which the voices start near their priors."""
ENCODER_NOISE = 0.3
"""On the features that the encoder learns from, because those of real sounds are never quite the same."""


class Block(nn.Module):
    def __init__(self, width: int, style_width: int) -> None:
        super().__init__()
        self.denses = nn.ModuleList(Dense(width, width, math.sqrt(2)) for _ in range(2))
        self.stylings = nn.ModuleList(Styling(width // POSITIONS, style_width) for _ in self.denses)

    def forward(self, x: Tensor, style: Tensor, noise: Tensor) -> Tensor:
        for dense, styling, part in zip(self.denses, self.stylings, noise.chunk(2, 1), strict=True):
            x = functional.leaky_relu(styling(dense(x).unflatten(1, (-1, POSITIONS)), style, part), LEAK)
            x = x.flatten(1)
        return x


class Generator(nn.Module):
    """A block for each stage, whose output plays that stage's voices."""

    def __init__(self, config: StyleConfig, classes: int) -> None:
        super().__init__()
        width = config.model.width
        self.mapping = Mapping(config.model.latent_size, classes, config.style)
        self.constant = nn.Parameter(torch.randn(1, width))
        self.blocks = nn.ModuleList(Block(width, config.style.width) for _ in LAYERS)
        self.voices = trainable(Voices(config.model, config.layout))

    def forward(self, styles: Tensor, noise: Noise, stage: int, alpha: float) -> Patches:
        hidden = [self.constant.expand(len(styles), -1)]
        for layer, block in enumerate(self.blocks):
            with learning_from(layer, stage):
                hidden.append(block(hidden[-1], styles[:, layer], noise(layer, 2 * POSITIONS)))
        return self.voices([HIDDEN_SCALE * each for each in hidden[1:]], stage, alpha)


class Encoder(nn.Module):
    """Like the critic, it works on features: those of levels, to which polarity makes no difference."""

    centre: Tensor

    def __init__(self, config: StyleConfig, size: int) -> None:
        super().__init__()
        width = config.model.critic_width
        self.register_buffer("centre", torch.zeros(size))
        self.layers = nn.Sequential(
            Dense(size, width), nn.LeakyReLU(LEAK), Residual(width), Dense(width, config.style.width, 0.3)
        )

    def forward(self, features: Tensor) -> Tensor:
        return self.layers(features[:, : len(self.centre)] - self.centre)


class PlayedSynth(InstrumentSynth):
    generator: Generator

    def __init__(self, config: StyleConfig, classes: Sequence[str]) -> None:
        super().__init__(classes, config.layout, config.model.latent_size)
        self.generator, self.features = Generator(config, len(classes)), CriticFeatures(self.layout)
        self.encoder = Encoder(config, self.features.levels)
        self.controls = (*self.classes.controls, *noise_controls(self.layers))

    def styles(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        return self.in_every_layer(self.generator.mapping(*self.classes.latents(seeds, controls)))

    def patches(self, styles: Tensor, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Patches:
        noise = seeded_noise(self.layers, seeds, controls, self.device)
        return self.generator(styles, noise, self.stage, self.alpha)

    def encode(self, sounds: Tensor) -> Tensor:
        render = Analyser(self.layout)(sounds.cpu())
        parts = (each.to(self.device) for each in (render.attack, render.body, render.air_power))
        return self.in_every_layer(self.encoder(self.features(DecimatedRender(*parts))))


class PlayedRecipe(InstrumentRecipe):
    stages = (*STAGES, encoding.STAGE)
    phase_starts = (len(STAGES),)
    config: StyleConfig
    synth: PlayedSynth

    def __init__(self, config: StyleConfig, classes: Sequence[str]) -> None:
        super().__init__(config, PlayedSynth(config, classes))
        self.networks["encoder"] = self.synth.encoder

    def optimiser(self, name: str) -> torch.optim.Optimizer:
        if name == "encoder":
            return torch.optim.Adam(self.synth.encoder.parameters(), self.config.style.encoder_lr)
        return super().optimiser(name)

    def prepare(self, corpus: Corpus) -> None:
        super().prepare(corpus)
        self.synth.encoder.centre.copy_(self.aims.mean(0)[: self.features.levels])

    def step(self, step: Step) -> None:
        if step.stage not in self.phase_starts:
            super().step(step)
            return
        mapping, guess = self.synth.generator.mapping, partial(self._guess, step)
        step.update("encoder", partial(encoding.encoder_loss, mapping, self.synth.classes, guess))

    def _patch(self, step: Step, batch: Batch, labels: Tensor, outlines: Tensor) -> Patches:
        styles = self.synth.generator.mapping.mixed(labels, len(LAYERS), batch)
        return self.generator(styles, training_noise(batch), step.stage, step.alpha)

    def _guess(self, step: Step, styles: Tensor, batch: Batch) -> Tensor:
        with batch.full_precision():
            patch = self.generator(self.synth.in_every_layer(styles), training_noise(batch), step.stage, 1.0)
            features = self.features(self.renderer(patch, batch.shared_integer(NOISE_OFFSETS)))
        return self.synth.encoder(features + ENCODER_NOISE * batch.normal(self.features.size))
