"""The progressive GAN's plainest representation: the waveform itself, as an image of one row."""

import torch
from torch import Tensor

from kickdist.audio import RATE
from kickdist.models.spectral.layers import Grid
from kickdist.models.spectral.representations import Representation
from kickdist.models.spectral.settings import PganSettings


class Waveform(Representation):
    channels = 1

    def image(self, audio: Tensor) -> Tensor:
        return audio[:, None, None]

    def audio(self, image: Tensor) -> Tensor:
        return image[:, 0, 0]


class WaveformGrid(Grid):
    """A pixel is one sample, or with `bins_as_channels` a block of `hop` samples, which are its channels.

    Either way, each stage doubles the sample rate.
    """

    def __init__(self, settings: PganSettings) -> None:
        super().__init__(settings, Waveform.channels)
        self.flat, self.channels = True, settings.hop if settings.bins_as_channels else 1
        self._frames = settings.length // self.channels

    def label(self, halvings: int) -> str:
        return f"{RATE >> halvings} Hz"

    def pack(self, image: Tensor) -> Tensor:
        blocks = image.reshape(len(image), 1, -1, self.channels).movedim(3, 1)
        return blocks.contiguous(memory_format=torch.channels_last)

    def unpack(self, x: Tensor) -> Tensor:
        return x.movedim(1, 3).reshape(len(x), 1, 1, -1)

    def finer(self, image: Tensor, times: int = 1) -> Tensor:
        return self.pack(self.up(self.unpack(image), times))

    def coarser(self, image: Tensor, times: int = 1) -> Tensor:
        return self.pack(self.down(self.unpack(image), times))
