"""The multi-head network that turns a mel spectrogram into sound."""

import math
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.models.ndm.carriers import POINTS, Carriers, ramp
from kickdist.models.ndm.mel import FRAMES, OneShotMel, to_levels
from kickdist.models.ndm.settings import NdmSettings
from kickdist.nn.blocks import full_precision

TAPS = 13
LEVEL_SCALE = 0.2
"""Brings levels to about 1."""
FADE_SHARE = 1 / 64
"""Of a one-shot: 12 ms, over which the binary mask closes. It never closes sooner than that."""


class Heads(nn.Module):
    """Stacks of transposed convolutions side by side, without biases: silence stays silent."""

    def __init__(self, bands: int, heads: int, width: int, layers: int) -> None:
        super().__init__()
        channels = [heads * max(width >> layer, 2) for layer in range(layers - 1)]
        self.layers = nn.ModuleList()
        for index, (inputs, outputs) in enumerate(pairwise([bands, *channels, 2 * heads])):
            groups = heads if index else 1
            layer = nn.ConvTranspose1d(inputs, outputs, TAPS, 2, TAPS // 2, 1, groups, bias=False)
            nn.init.normal_(layer.weight, std=math.sqrt(2 * groups / (inputs * TAPS)))
            self.layers.append(layer)
        self.weights = nn.Parameter(torch.full((heads, 1), 0.1))

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """[batch, bands, frames] → weighted signals [batch, heads, time] and mask logits [batch, time]."""
        for index, layer in enumerate(self.layers):
            x = layer(functional.elu(x) if index else x)
        signals, masks = x.float().unflatten(1, (-1, 2)).unbind(2)
        return signals * self.weights, masks.sum(1)


class Inverter(nn.Module):
    def __init__(self, settings: NdmSettings, mel: OneShotMel) -> None:
        super().__init__()
        self.samples = mel.samples
        layers = round(math.log2((POINTS if settings.carriers else mel.samples) / FRAMES))
        self.heads = Heads(settings.bands, settings.heads, settings.head_width, layers)
        self.carriers = Carriers(mel, settings.heads) if settings.carriers else None
        if not settings.carriers:
            self.softsign_scale = nn.Parameter(torch.ones(()))

    def forward(self, mel: Tensor, noise_offsets: Tensor) -> tuple[Tensor, Tensor]:
        """Sound [batch, samples] under the soft mask, for training, and that mask's logits."""
        audio, logits = self._unmasked(mel, noise_offsets)
        return audio * ramp(logits.sigmoid(), self.samples), logits

    def generate(self, mel: Tensor, noise_offsets: Tensor) -> Tensor:
        """Sound under the binary mask. Its ones are gathered at the start, since a gap would click."""
        audio, logits = self._unmasked(mel, noise_offsets)
        end = (logits > 0).float().mean(1, keepdim=True).clamp(min=FADE_SHARE)
        time = torch.linspace(0, 1, self.samples, device=mel.device)
        return audio * (1 + (end - time) / FADE_SHARE).clamp(0, 1)

    def _unmasked(self, mel: Tensor, noise_offsets: Tensor) -> tuple[Tensor, Tensor]:
        if self.carriers is None:
            signals, logits = self.heads(mel)
            return self.softsign_scale * functional.softsign(signals.sum(1)), logits
        signals, logits = self.heads(LEVEL_SCALE * to_levels(mel))
        with full_precision(mel):
            return self.carriers(mel, signals, noise_offsets), logits
