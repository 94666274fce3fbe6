"""SpecGAN's networks: five transposed convolutions, and a critic of five strided ones."""

import math
from itertools import pairwise

import torch
from torch import Tensor, nn

from kickdist.models.spectral.layers import Grid
from kickdist.models.spectral.settings import SpecGanSettings
from kickdist.nn.critic_layers import leaky_relu
from kickdist.nn.portable import LEAK

TAPS = 5


class Generator(nn.Module):
    def __init__(self, settings: SpecGanSettings, grid: Grid) -> None:
        super().__init__()
        self.shape = (settings.widths[0], *grid.size(len(settings.widths)))
        self.dense = nn.Linear(settings.latent_size, math.prod(self.shape))
        padding, extra = (0, TAPS // 2) if grid.flat else TAPS // 2, (0, 1) if grid.flat else 1
        self.layers = nn.ModuleList(
            nn.ConvTranspose2d(inputs, outputs, grid.span(TAPS), grid.span(2), padding, extra)
            for inputs, outputs in pairwise([*settings.widths, grid.channels])
        )
        _initialise(self)

    def forward(self, latents: Tensor, stage: int, alpha: float) -> Tensor:
        x = self.dense(latents).unflatten(1, self.shape).contiguous(memory_format=torch.channels_last)
        for layer in self.layers:
            x = layer(x.relu())
        return x.float().tanh()


class Critic(nn.Module):
    group = 1

    def __init__(self, settings: SpecGanSettings, grid: Grid) -> None:
        super().__init__()
        padding = (0, TAPS // 2) if grid.flat else TAPS // 2
        self.layers = nn.ModuleList(
            nn.Conv2d(inputs, outputs, grid.span(TAPS), grid.span(2), padding)
            for inputs, outputs in pairwise([grid.channels, *reversed(settings.widths)])
        )
        self.dense = nn.Linear(settings.widths[0] * math.prod(grid.size(len(settings.widths))), 1)
        _initialise(self)

    def forward(self, x: Tensor, stage: int, alpha: float) -> Tensor:
        for layer in self.layers:
            x = leaky_relu(layer(x), LEAK)
        return self.dense(x.flatten(1))[:, 0]


def _initialise(network: nn.Module) -> None:
    """Glorot's rule, as in the TensorFlow original."""
    for parameter in network.parameters():
        if parameter.ndim > 1:
            nn.init.xavier_uniform_(parameter)
        else:
            nn.init.zeros_(parameter)
