"""The networks of a progressive GAN (Karras et al., 2018). Each stage doubles the image's sides."""

import math
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.models.spectral.layers import Conv, Grid
from kickdist.models.spectral.settings import LAST_STAGE, PganSettings
from kickdist.nn.critic_layers import leaky_relu
from kickdist.nn.layers import Dense
from kickdist.nn.portable import LEAK

TAPS = 3
OUTPUT_GAIN = 0.1
"""Most of a one-shot's spectrogram is silence, which is zero."""
FIRST_SHARE = 0.05
"""Shrinks the first weights of the layers that meet the image: among so many bins, chance fades slowly."""


def _activate(x: Tensor) -> Tensor:
    """A leaky ReLU, and then each pixel scaled to a mean square of 1."""
    x = functional.leaky_relu(x, LEAK).float()
    return x * (x.square().mean(1, keepdim=True) + 1e-8).rsqrt()


def _shrink(layers: nn.Module) -> None:
    for parameter in layers.parameters():
        parameter.data *= FIRST_SHARE


class Generator(nn.Module):
    def __init__(self, settings: PganSettings, grid: Grid) -> None:
        super().__init__()
        widths, span = settings.widths, grid.span(TAPS)
        self.grid, self.shape = grid, (widths[0], *grid.size(LAST_STAGE))
        self.dense = Dense(settings.latent_size, math.prod(self.shape), math.sqrt(2))
        self.first = Conv(widths[0], widths[0], span)
        self.outer = nn.ModuleList(Conv(coarse, fine, span) for coarse, fine in pairwise(widths))
        self.inner = nn.ModuleList(Conv(width, width, span) for width in widths[1:])
        self.to_image = nn.ModuleList(Conv(width, grid.channels, (1, 1), OUTPUT_GAIN) for width in widths)
        _shrink(self.to_image)

    def forward(self, latents: Tensor, stage: int, alpha: float) -> Tensor:
        """The image at the stage's resolution. Below α = 1 that of the stage before is blended in."""
        x = self.dense(latents).unflatten(1, self.shape).contiguous(memory_format=torch.channels_last)
        x = coarse = _activate(self.first(_activate(x)))
        for index in range(stage):
            coarse, x = x, _activate(self.inner[index](_activate(self.outer[index](self.grid.up(x)))))
        image = self.to_image[stage](x).float()
        if alpha < 1 and stage > 0:
            return torch.lerp(self.grid.finer(self.to_image[stage - 1](coarse).float()), image, alpha)
        return image


class Critic(nn.Module):
    group = 4
    """Neighbours in a batch whose spread the critic sees. Fixed groups keep it the same on any ranks."""

    def __init__(self, settings: PganSettings, grid: Grid) -> None:
        super().__init__()
        widths, span = settings.widths, grid.span(TAPS)
        self.grid = grid
        self.from_image = nn.ModuleList(Conv(grid.channels, width, (1, 1)) for width in widths)
        _shrink(self.from_image)
        self.inner = nn.ModuleList(Conv(width, width, span) for width in widths[1:])
        self.outer = nn.ModuleList(Conv(fine, coarse, span) for coarse, fine in pairwise(widths))
        self.last = Conv(widths[0] + 1, widths[0], span)
        self.dense = Dense(widths[0] * math.prod(grid.size(LAST_STAGE)), widths[0], math.sqrt(2))
        self.score = Dense(widths[0], 1)

    def forward(self, image: Tensor, stage: int, alpha: float) -> Tensor:
        x = leaky_relu(self.from_image[stage](image), LEAK)
        for index in reversed(range(stage)):
            x = self.grid.down(leaky_relu(self.outer[index](leaky_relu(self.inner[index](x), LEAK)), LEAK))
            if alpha < 1 and index == stage - 1:
                x = torch.lerp(leaky_relu(self.from_image[index](self.grid.coarser(image)), LEAK), x, alpha)
        x = leaky_relu(self.last(torch.cat([x, self._spread(x)], 1)), LEAK)
        return self.score(leaky_relu(self.dense(x.flatten(1)), LEAK))[:, 0]

    def _spread(self, x: Tensor) -> Tensor:
        """One channel that holds the mean standard deviation within each example's group."""
        groups = x.float().unflatten(0, (-1, self.group))
        variance = (groups - groups.mean(1, keepdim=True)).square().mean(1)
        spread = (variance + 1e-8).sqrt().mean((1, 2, 3), keepdim=True).to(x.dtype)
        return spread.repeat_interleave(self.group, dim=0).expand(-1, 1, *x.shape[2:])
