"""The conditional Wasserstein autoencoder. A class is a row of weights, so that classes can be blended."""

import math
from itertools import pairwise

import torch
from torch import Tensor, nn

from kickdist.models.ndm.mel import FRAMES
from kickdist.models.ndm.settings import NdmSettings
from kickdist.nn.layers import GroupedBatchNorm

KERNEL, STRIDE, PADDING = (11, 5), (3, 2), (5, 2)
"""Along bands and frames."""
LEAST_SPREAD = 0.5
"""Of a level, in nepers. Standardising a cell that is nearly always silent would blow it up."""


class Block(nn.Module):
    """A convolution, conditional batch norm and a ReLU."""

    def __init__(self, convolution: nn.Conv2d | nn.ConvTranspose2d, classes: int, group: int) -> None:
        super().__init__()
        self.convolution = convolution
        self.norm = GroupedBatchNorm(convolution.out_channels, group)
        self.scales = nn.Parameter(torch.ones(classes, convolution.out_channels))
        self.shifts = nn.Parameter(torch.zeros(classes, convolution.out_channels))

    def forward(self, x: Tensor, classes: Tensor) -> Tensor:
        scale, shift = ((classes @ each)[:, :, None, None] for each in (self.scales, self.shifts))
        return torch.addcmul(shift, self.norm(self.convolution(x)), scale).relu()


class Autoencoder(nn.Module):
    """Levels [batch, bands, FRAMES] ↔ codes [batch, latent_size], given classes [batch, classes]."""

    mean: Tensor
    spread: Tensor

    def __init__(self, settings: NdmSettings, classes: int, group: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(settings.bands, FRAMES))
        self.register_buffer("spread", torch.ones(settings.bands, FRAMES))
        downs, ups, bands, frames = [], [], settings.bands, FRAMES
        for outer, inner in pairwise((1, *settings.channels)):
            lost = ((bands - 1) % STRIDE[0], (frames - 1) % STRIDE[1])
            downs.append(nn.Conv2d(outer, inner, KERNEL, STRIDE, PADDING, bias=False))
            ups.append(nn.ConvTranspose2d(inner, outer, KERNEL, STRIDE, PADDING, lost, bias=False))
            bands, frames = math.ceil(bands / STRIDE[0]), math.ceil(frames / STRIDE[1])
        self.inner_shape = (settings.channels[-1], bands, frames)
        widths = (math.prod(self.inner_shape), *settings.dense)
        self.down = nn.ModuleList(Block(each, classes, group) for each in downs)
        self.to_code = _dense(*widths, settings.latent_size)
        self.from_code = _dense(settings.latent_size + classes, *reversed(widths))
        self.up = nn.ModuleList(Block(each, classes, group) for each in reversed(ups[1:]))
        self.to_levels = ups[0]

    def standardise(self, levels: Tensor) -> None:
        """Take each cell's mean and spread from these examples."""
        self.mean.copy_(levels.mean(0))
        self.spread.copy_(levels.std(0, correction=0).clamp(min=LEAST_SPREAD))

    def encode(self, levels: Tensor, classes: Tensor) -> Tensor:
        # Both ways run with the channels last in memory, which is a quarter quicker on a CPU.
        x = ((levels - self.mean) / self.spread).contiguous()[..., None].permute(0, 3, 1, 2)
        for block in self.down:
            x = block(x, classes)
        return self.to_code(x.flatten(1)).float()

    def decode(self, codes: Tensor, classes: Tensor) -> Tensor:
        x = self.from_code(torch.cat([codes, classes], 1)).unflatten(1, self.inner_shape)
        x = x.contiguous(memory_format=torch.channels_last)
        for block in self.up:
            x = block(x, classes)
        return torch.addcmul(self.mean, self.to_levels(x)[:, 0].float(), self.spread)


def _dense(*widths: int) -> nn.Sequential:
    layers = [layer for pair in pairwise(widths) for layer in (nn.Linear(*pair), nn.ReLU())]
    return nn.Sequential(*layers[:-1])
