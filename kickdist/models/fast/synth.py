"""Seeds in, the instrument's audio out."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor, nn

from kickdist.models.fast import layout
from kickdist.models.fast.generator import Generator
from kickdist.models.fast.instrument import NOISE_OFFSETS, Instrument, Patch
from kickdist.models.fast.settings import FastConfig
from kickdist.models.steering import Classes, noise_amounts, noise_controls
from kickdist.synth import ControlValues, LatentSynth

NOISY_LAYERS = layout.LAYERS[1:]
"""Those of the rumble and of the air."""
NOISE_STRIDE = 20251
"""Between the noise of neighbouring seeds. Near the golden section of the table, so they spread evenly."""


class InstrumentSynth(LatentSynth):
    """A synth whose generator plays the instrument."""

    stage = len(layout.STAGES) - 1
    layers = layout.LAYERS
    generator: nn.Module

    def __init__(self, classes: Sequence[str]) -> None:
        super().__init__()
        self.classes, self.instrument = Classes(classes), Instrument()

    def play(self, patch: Patch, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        amounts = noise_amounts(NOISY_LAYERS, controls)
        if (amounts != 1).any():
            bands = [patch.noise.shape[1] - layout.AIR_BANDS, layout.AIR_BANDS]
            gains = torch.as_tensor(amounts.repeat(bands, axis=1), device=self.device)
            patch = replace(patch, noise=patch.noise * gains[..., None])
        return self.instrument(patch, [seed * NOISE_STRIDE % NOISE_OFFSETS for seed in seeds])


class FastSynth(InstrumentSynth):
    """Its style is what the generator's blocks give their voices, so a layer is a part of the sound."""

    generator: Generator

    def __init__(self, config: FastConfig, classes: Sequence[str]) -> None:
        super().__init__(classes)
        self.latent_size = config.model.latent_size
        self.generator = Generator(config.model, len(classes))
        self.controls = (*self.classes.controls, *noise_controls(NOISY_LAYERS))

    def styles(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        latents, labels = self.classes.latents(self.latent_size, seeds, controls)
        return torch.stack(self.generator.hidden(latents, labels, self.stage), 1)

    def synthesise(self, styles: Tensor, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        return self.play(self.generator.voices(styles.unbind(1), self.stage, self.alpha), seeds, controls)
