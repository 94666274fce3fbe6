"""Seeds in, the instrument's audio out."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor, nn

from kickdist.ddsp.instrument import NOISE_OFFSETS, Instrument, Patch
from kickdist.ddsp.layout import AIR_BANDS, LAYERS, STAGES, Layout
from kickdist.ddsp.prior import OutlinePrior
from kickdist.nn.steering import Classes, noise_amounts
from kickdist.synth import ControlValues, LatentSynth

NOISY_LAYERS = LAYERS[1:]
"""Those of the rumble and of the air."""
NOISE_STRIDE = 20251
"""Between the noise of neighbouring seeds. Near the golden section of the table, so they spread evenly."""
HIT_STRIDE = 7919
SAME_DRUM = 0.15
"""The largest amount at which a variation counts as another hit on its source."""


class InstrumentSynth(LatentSynth):
    """A synth whose generator plays the instrument."""

    stage = len(STAGES) - 1
    layers = LAYERS
    generator: nn.Module

    def __init__(self, classes: Sequence[str], layout: Layout, latent_size: int) -> None:
        super().__init__()
        self.layout, self.length = layout, layout.length
        self.trimmed = layout.texture
        self.classes, self.instrument = Classes(classes, latent_size), Instrument(layout)

    @property
    def prior(self) -> OutlinePrior | None:
        return getattr(self.generator, "prior", None)

    def noise_seed(self, source: int, seed: int, amount: float) -> int:
        """The low bits decide the partials, which another hit on the same drum keeps."""
        if not (self.layout.texture and 0 < amount <= SAME_DRUM):
            return super().noise_seed(source, seed, amount)
        return source % NOISE_OFFSETS + (seed % (2**32 // NOISE_OFFSETS - 1) + 1) * NOISE_OFFSETS

    def play(self, patch: Patch, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        amounts = noise_amounts(NOISY_LAYERS, controls)
        if (amounts != 1).any():
            bands = [patch.noise.shape[1] - AIR_BANDS, AIR_BANDS]
            gains = torch.as_tensor(amounts.repeat(bands, axis=1), device=self.device)
            patch = replace(patch, noise=patch.noise * gains[..., None])
        offsets = [seed * NOISE_STRIDE % NOISE_OFFSETS for seed in seeds]
        if not self.layout.texture:
            return self.instrument(patch, offsets)
        hits = [(seed + seed // NOISE_OFFSETS * HIT_STRIDE) * NOISE_STRIDE % NOISE_OFFSETS for seed in seeds]
        return self.instrument(patch, hits, partials=offsets)
