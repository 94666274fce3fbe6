"""The U-Net itself. Signals are time-major, [batch, time, channels]."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.models.unet.settings import UNetSettings
from kickdist.nn.batch_norm import GroupedBatchNorm
from kickdist.nn.convolutions import MIN_CHANNELS, FoldedConv

TAPS = 5
LAYERS_PER_DOUBLING = 3
NORM_GROUP = 4
"""Examples that are normalised together, so that the paper's batch of 16 can be split four ways."""


class WaveUNet(nn.Module):
    def __init__(self, inputs: int, settings: UNetSettings) -> None:
        super().__init__()
        down = [settings.width * 2 ** (layer // LAYERS_PER_DOUBLING) for layer in range(settings.layers)]
        widths = [settings.width, *down]
        self.embedding_size = widths[-1]
        self.stem = nn.Linear(inputs, settings.width)
        self.encoder = nn.ModuleList(_Layer(*pair, settings, down=2) for pair in pairwise(widths))
        skips = widths[-2::-1]
        joined = [widths[-1], *(2 * width for width in skips[:-1])]
        self.decoder = nn.ModuleList(_Layer(*pair, settings) for pair in zip(joined, skips, strict=True))
        self.output = nn.Linear(2 * settings.width, 1)
        with torch.no_grad():
            self.output.weight *= 0.1  # it starts near silence

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The waveform, [batch, time], and the embedding at the bottom of the U, [batch, channels]."""
        x, skips = self.stem(x), []
        for layer in self.encoder:
            skips.append(x)
            x = layer(x)
        embedding = x.mean(1)
        for layer, skip in zip(self.decoder, reversed(skips), strict=True):
            x = torch.cat([layer(interpolate(x, skip.shape[1])), skip], 2)
        return self.output(x).squeeze(2), embedding


class _Layer(nn.Module):
    def __init__(self, inputs: int, outputs: int, settings: UNetSettings, down: int = 1) -> None:
        super().__init__()
        self.down = down
        self.multiple = down * (1 if min(inputs, outputs) >= MIN_CHANNELS else MIN_CHANNELS)
        self.convolution = FoldedConv(inputs, outputs, TAPS, down=down)
        self.norm = GroupedBatchNorm(outputs, NORM_GROUP) if settings.batch_norm else None
        self.activation = nn.ReLU() if settings.activation == "relu" else nn.SiLU()

    def forward(self, x: Tensor) -> Tensor:
        """Any length will do: an odd one is halved upwards."""
        length = x.shape[1]
        if spare := -length % self.multiple:
            x = self.convolution(functional.pad(x, (0, 0, 0, spare)))[:, : -(-length // self.down)]
        else:
            x = self.convolution(x)
        return self.activation(x if self.norm is None else self.norm(x.mT).mT)


def interpolate(x: Tensor, length: int) -> Tensor:
    """Linearly to `length` samples, about twice as many."""
    image = x.unsqueeze(1).permute(0, 3, 1, 2)  # channels-last, which has the quick kernel
    return functional.interpolate(image, (1, length), mode="bilinear").squeeze(2).mT
