"""Seeds in, the instrument's audio out."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor, nn

from kickdist.ddsp.instrument import NOISE_OFFSETS, Instrument, Patch
from kickdist.ddsp.layout import (
    AIR_BANDS,
    LAYERS,
    STAGES,
    Layout,
)
from kickdist.ddsp.prior import OutlinePrior
from kickdist.nn.steering import Classes, noise_amounts
from kickdist.synth import ControlValues, LatentSynth

NOISY_LAYERS = LAYERS[1:]
"""Those of the rumble and of the air."""
NOISE_STRIDE = 20251
"""Between the noise of neighbouring seeds. Near the golden section of the table, so they spread evenly."""


class InstrumentSynth(LatentSynth):
    """A synth whose generator plays the instrument."""

    stage = len(STAGES) - 1
    layers = LAYERS
    generator: nn.Module
    prior: OutlinePrior | None

    def __init__(self, classes: Sequence[str], layout: Layout, latent_size: int) -> None:
        super().__init__()
        self.prior = None
        self.layout, self.length = layout, layout.length
        self.trimmed = layout.texture
        self.classes, self.instrument = Classes(classes, latent_size), Instrument(layout)

    def play(self, patch: Patch, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        amounts = noise_amounts(NOISY_LAYERS, controls)
        if (amounts != 1).any():
            bands = [patch.noise.shape[1] - AIR_BANDS, AIR_BANDS]
            gains = torch.as_tensor(amounts.repeat(bands, axis=1), device=self.device)
            patch = replace(patch, noise=patch.noise * gains[..., None])
        return self.instrument(patch, [seed * NOISE_STRIDE % NOISE_OFFSETS for seed in seeds])
