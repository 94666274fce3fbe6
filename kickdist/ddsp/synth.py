"""Seeds in, the instrument's audio out."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from kickdist.controls import ControlValues
from kickdist.ddsp.heads import CurveHead
from kickdist.ddsp.instrument import Instrument, on_host
from kickdist.ddsp.layout import KNOT_SPACING, LAYERS, STAGES, Layout
from kickdist.ddsp.patches import Patches, noise_gains, noise_places, noise_seed
from kickdist.instrument.patch import Patch
from kickdist.instrument.renderer import play
from kickdist.nn.steering import Classes
from kickdist.synth import LatentSynth


class InstrumentSynth(LatentSynth):
    """A synth whose generator plays the instrument."""

    stage = len(STAGES) - 1
    layers = LAYERS
    generator: nn.Module

    def __init__(self, classes: Sequence[str], layout: Layout, latent_size: int) -> None:
        super().__init__()
        self.layout, self.length, self.trimmed = layout, layout.length, layout.texture
        self.keeps_length = layout.harmonics > 0
        self.classes = Classes(classes, latent_size)

    @abstractmethod
    def patches(self, styles: Tensor, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Patches: ...

    @cached_property
    def instrument(self) -> Instrument:
        """Its tables are large, and only a gradient needs them."""
        return Instrument(self.layout)

    def weights_from(self, other: Self) -> dict[str, Tensor]:
        """Curves have more points in a longer layout, so each is drawn again over the same seconds."""
        weights, stretch = other.state_dict(), (self.layout.span / other.layout.span) ** (1 / KNOT_SPACING)
        for name, head in self.named_modules():
            if stretch != 1 and isinstance(head, CurveHead) and ".overtones." not in name:
                change = head.change_from(other.get_submodule(name), stretch)
                for key in (f"{name}.head.weight", f"{name}.head.bias"):
                    weights[key] = weights[key] @ weights[key].new_tensor(change)
        return weights

    def patch(self, style: Tensor, seed: int, values: ControlValues) -> Patch:
        return on_host(self.patches(style[None], [seed], [values])).patch(0, self.layout, seed, values)

    def noise_seed(self, source: int, seed: int, amount: float) -> int:
        return noise_seed(self.layout, source, seed, amount)

    def synthesise(self, styles: Tensor, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        return self.play(self.patches(styles, seeds, controls), seeds, controls)

    def play(self, patch: Patches, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        """With the one NumPy renderer, unless the sounds need a gradient."""
        if not patch.level.requires_grad:
            host, rows = on_host(patch), enumerate(zip(seeds, controls, strict=True))
            sounds = np.stack([play(host.patch(row, self.layout, *each)) for row, each in rows])
            return torch.as_tensor(sounds, device=self.device)
        patch = replace(patch, noise=patch.noise * patch.noise.new_tensor(noise_gains(list(controls))))
        offsets, partials = zip(*(noise_places(self.layout, seed) for seed in seeds), strict=True)
        return self.instrument.to(self.device)(patch, offsets, partials)
