"""A latent synth together with what was fitted to it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from kickdist.audio import Audio
from kickdist.inference.latent.encoder import Encoder
from kickdist.inference.latent.inversion_loss import InversionLoss
from kickdist.inference.latent.space import Space
from kickdist.metrics.embedding import embed
from kickdist.synth import CLASS, ControlValues, LatentSynth, Synth

ENCODER = "encoder."
NOISE_SEED = 0
"""Of every inverted sound, so that a morph between two keeps one noise."""
REFINEMENT_RATE = 0.12
"""Adam's first steps, in standard deviations along each axis."""
RESTRAINT = 0.02
"""The cost, in dB, of straying from the encoder's guess by one standard deviation along every axis."""


def class_names(synth: Synth) -> tuple[str, ...]:
    return next((control.choices for control in synth.controls if control.name == CLASS), ())


@dataclass(frozen=True, eq=False)
class LatentControls:
    """Its methods take and give one style, [layers, width], on the host."""

    synth: LatentSynth
    space: Space
    encoder: Encoder | None
    """None if the synth has its own."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.synth.layers), len(self.space.mean) // len(self.synth.layers)

    @torch.no_grad()
    def style(self, seed: int, values: ControlValues, source: np.ndarray | None, amount: float) -> np.ndarray:
        """The seed's style, or a variation of `source` towards it, with faders and timbre knobs applied."""
        if source is None:
            style = self._drawn(seed, values)
        elif not amount:
            style = source.flatten()
        else:
            names = class_names(self.synth)
            label = names.index(values[CLASS]) if CLASS in values else self.space.label(source.flatten())
            drawn = self._drawn(seed, {CLASS: names[label]} if names else {})
            style = self.space.blend(source.flatten(), drawn, label, amount)
        return self.space.steer(style, values).reshape(self.shape)

    def _drawn(self, seed: int, values: ControlValues) -> np.ndarray:
        return self.synth.styles([seed], [values]).float().cpu().numpy().flatten()

    @torch.no_grad()
    def encode(self, sound: Audio) -> np.ndarray:
        """A first guess at the style of a one-shot."""
        if self.encoder is None:
            styles = self.synth.encode(torch.from_numpy(sound[None]).to(self.synth.device))
            assert styles is not None
            return styles[0].float().cpu().numpy()
        coordinates = self.encoder(torch.from_numpy(embed(sound[None])))[0].numpy()
        return (self.space.mean + coordinates @ self.space.axes).reshape(self.shape)

    @torch.inference_mode(False)
    @torch.enable_grad()
    def refine(self, style: np.ndarray, sound: Audio, steps: int, values: ControlValues) -> np.ndarray:
        """Move `style` along the principal axes until it sounds more like `sound`. It never gets worse."""
        device = self.synth.device
        features = self._loss.to(device)
        start, axes, target = (torch.tensor(x, device=device) for x in (style, self.space.axes, sound[None]))
        target = features(target)
        offset = torch.zeros(len(axes), device=device, requires_grad=True)
        # Adam, written out: the first use of torch.optim takes longer than a whole inversion.
        pull, power = torch.zeros_like(offset), torch.zeros_like(offset)
        best, least = start, torch.inf
        for step in range(steps):
            moved = start + (offset @ axes).view(self.shape)
            gap = (features(self.synth.synthesise(moved[None], [NOISE_SEED], [values])) - target).abs().sum()
            if gap.item() < least:
                best, least = moved.detach(), gap.item()
            if not gap.requires_grad:  # as through Griffin-Lim
                break
            (slope,) = torch.autograd.grad(gap + RESTRAINT * offset.square().mean(), offset)
            pull.lerp_(slope, max(0.3, 1 / (step + 1)))
            power.lerp_(slope.square(), max(0.05, 1 / (step + 1)))
            offset.data -= REFINEMENT_RATE * (1 - step / steps) * pull / (power.sqrt() + 1e-8)
        return best.cpu().numpy()

    @cached_property
    def _loss(self) -> InversionLoss:
        return InversionLoss()

    def stored(self) -> tuple[dict[str, Tensor], dict[str, Any]]:
        """Tensors and JSON for the model file."""
        encoder = self.encoder.state_dict(prefix=ENCODER) if self.encoder else {}
        return self.space.tensors() | encoder, {"faders": [asdict(each) for each in self.space.faders]}

    @classmethod
    def restore(cls, synth: LatentSynth, tensors: Mapping[str, Tensor], notes: Mapping[str, Any]) -> Self:
        """Raises KeyError, TypeError, ValueError or RuntimeError if the parts do not fit."""
        faders: Sequence[Mapping[str, Any]] = notes["faders"]
        space = Space.restore(tensors, faders, synth.styles([0], [{}]).numel())
        weights = {name.removeprefix(ENCODER): each for name, each in tensors.items() if ENCODER in name}
        if not weights:
            return cls(synth, space, None)
        encoder = Encoder(len(weights["centre"]), len(space.axes))
        encoder.load_state_dict(weights)
        return cls(synth, space, encoder.eval().requires_grad_(False))
