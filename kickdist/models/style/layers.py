"""What makes a generator style-based, whatever it ends in."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.controls import ControlValues, noise_amounts
from kickdist.models.style.settings import StyleSettings
from kickdist.nn.layers import Dense
from kickdist.nn.portable import LEAK
from kickdist.recipe import Batch

MAPPING_PACE = 0.1
"""The mapping learns at this share of the generator's rate, since each of its steps moves every layer."""

Noise = Callable[[int, int], Tensor]
"""(layer, length) → [batch, length], fresh at each call."""


class Mapping(nn.Module):
    """A latent vector and a class in, a style out."""

    def __init__(self, latent_size: int, classes: int, settings: StyleSettings) -> None:
        super().__init__()
        self.latent_size, self.mixing = latent_size, settings.mixing
        self.classes = nn.Embedding(classes, latent_size) if classes else None
        sizes = [latent_size * (2 if classes else 1), *[settings.width] * (settings.mapping_depth - 1)]
        self.layers = nn.ModuleList(Dense(size, settings.width, math.sqrt(2), MAPPING_PACE) for size in sizes)

    def forward(self, latents: Tensor, labels: Tensor) -> Tensor:
        x = latents if self.classes is None else torch.cat([latents, self.classes(labels)], 1)
        for layer in self.layers:
            x = functional.leaky_relu(layer(x), LEAK)
        return x

    def mixed(self, labels: Tensor, layers: int, batch: Batch) -> Tensor:
        """Random styles, [batch, layers, width], some of which switch to a second one at a random layer."""
        latents = batch.normal(2, self.latent_size).flatten(0, 1)
        first, second = self(latents, labels.repeat_interleave(2)).unflatten(0, (-1, 2, 1)).unbind(1)
        switch = 1 + batch.uniform(1) * (layers - 1)
        switched = (torch.arange(layers, device=batch.device) + 1 > switch) & (batch.uniform(1) < self.mixing)
        return torch.where(switched[..., None], second, first)


class Styling(nn.Module):
    """Adds noise to [batch, channels, time], then gives each channel the style's scale and offset (AdaIN)."""

    def __init__(self, channels: int, style_width: int) -> None:
        super().__init__()
        self.noise_gain = nn.Parameter(torch.zeros(channels, 1))
        self.affine = Dense(style_width, 2 * channels)

    def forward(self, x: Tensor, style: Tensor, noise: Tensor) -> Tensor:
        scale, offset = self.affine(style)[..., None].chunk(2, dim=1)
        x = torch.addcmul(x.float(), self.noise_gain, noise[:, None])
        return torch.addcmul(offset, functional.layer_norm(x, x.shape[-1:]), 1 + scale)


def training_noise(batch: Batch) -> Noise:
    return lambda _layer, length: batch.normal(length)


def seeded_noise(
    layers: Sequence[str], seeds: Sequence[int], controls: Sequence[ControlValues], device: torch.device
) -> Noise:
    """Each sound's own noise, as loud as its controls say."""
    randoms = [np.random.default_rng([seed, 1]) for seed in seeds]  # apart from the latent vector's stream
    amounts = noise_amounts(layers, controls)

    def noise(layer: int, length: int) -> Tensor:
        values = np.stack([random.standard_normal(length, np.float32) for random in randoms])
        return torch.as_tensor(values * amounts[:, layer, None], device=device)

    return noise
