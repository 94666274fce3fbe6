"""What both GANs are built from."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.models.spectral.settings import ImageSettings


class Grid:
    """How the networks see an image: as it is, or as one row in which every bin is a channel."""

    def __init__(self, settings: ImageSettings, channels: int) -> None:
        self.flat = settings.bins_as_channels
        self.channels = channels * settings.bins if self.flat else channels
        self._bins, self._frames = settings.bins, settings.frames

    def span(self, size: int) -> tuple[int, int]:
        """A square, or on one row a line."""
        return 1 if self.flat else size, size

    def size(self, halvings: int) -> tuple[int, int]:
        return 1 if self.flat else self._bins >> halvings, self._frames >> halvings

    def label(self, halvings: int) -> str:
        return f"{self._frames >> halvings} frames"

    def pack(self, image: Tensor) -> Tensor:
        packed = image.flatten(1, 2)[:, :, None] if self.flat else image
        return packed.contiguous(memory_format=torch.channels_last)

    def unpack(self, x: Tensor) -> Tensor:
        return x[:, :, 0].unflatten(1, (-1, self._bins)) if self.flat else x

    def up(self, x: Tensor, times: int = 1) -> Tensor:
        return functional.interpolate(x, scale_factor=self.span(2**times)) if times else x

    def down(self, x: Tensor, times: int = 1) -> Tensor:
        return functional.avg_pool2d(x, self.span(2**times)) if times else x

    def finer(self, image: Tensor, times: int = 1) -> Tensor:
        """A packed image as a later stage sees it. `up` and `down` are for the layers' features."""
        return self.up(image, times)

    def coarser(self, image: Tensor, times: int = 1) -> Tensor:
        return self.down(image, times)


class Conv(nn.Module):
    """A convolution with an equalised learning rate, as `Dense` has."""

    def __init__(self, inputs: int, outputs: int, span: tuple[int, int], gain: float = math.sqrt(2)) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(outputs, inputs, *span))
        self.bias = nn.Parameter(torch.zeros(outputs))
        self.scale = gain / math.sqrt(inputs * math.prod(span))
        self.padding = (span[0] // 2, span[1] // 2)

    def forward(self, x: Tensor) -> Tensor:
        if self.padding == (0, 0):  # a product's second derivative is much cheaper than a convolution's
            return functional.linear(x.movedim(1, 3), self.scale * self.weight.flatten(1), self.bias).movedim(
                3, 1
            )
        return functional.conv2d(x, self.scale * self.weight, self.bias, padding=self.padding)
