"""The paper's generator, and the network that serves as both its critic and its encoder."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.models.style.layers import Mapping, Noise, Styling
from kickdist.models.style.settings import StyleConfig, WaveformSettings
from kickdist.nn.critic_layers import leaky_relu, phase_shuffle
from kickdist.nn.portable import LEAK

FRAMES = 16
"""Length of the constant input, and of the critic's last signal."""
TAPS = 16
OUTPUT_START = 0.2
"""Scale of the last layer's first weights: small enough that tanh starts unsaturated."""


def samples(settings: WaveformSettings) -> int:
    return FRAMES * 2 ** (settings.blocks + 1)


def _channels(settings: WaveformSettings) -> list[int]:
    """From the constant to the last block."""
    return [max(settings.channels >> block, settings.least_channels) for block in range(settings.blocks + 1)]


class _Convolution(nn.Conv1d):
    """Keeps the length, or with a stride of 2 halves it."""

    def __init__(self, inputs: int, outputs: int, stride: int = 1) -> None:
        super().__init__(inputs, outputs, TAPS, stride)
        nn.init.kaiming_normal_(self.weight)

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(functional.pad(x, (TAPS // 2 - 1, TAPS // 2)))


class Block(nn.Module):
    def __init__(self, inputs: int, outputs: int, style_width: int) -> None:
        super().__init__()
        self.convolutions = nn.ModuleList([_Convolution(inputs, outputs), _Convolution(outputs, outputs)])
        self.stylings = nn.ModuleList(Styling(outputs, style_width) for _ in self.convolutions)

    def forward(self, x: Tensor, style: Tensor, noise: Tensor) -> Tensor:
        """`noise` is [batch, 4 × the length of `x`]: half for each convolution."""
        x = x.repeat_interleave(2, dim=2)
        for convolution, styling, part in zip(
            self.convolutions, self.stylings, noise.chunk(2, 1), strict=True
        ):
            x = styling(convolution(x), style, part).relu()
        return x


class Generator(nn.Module):
    def __init__(self, config: StyleConfig, classes: int) -> None:
        super().__init__()
        channels = _channels(config.waveform)
        self.mapping = Mapping(config.waveform.latent_size, classes, config.style)
        self.constant = nn.Parameter(torch.randn(1, channels[0], FRAMES))
        self.blocks = nn.ModuleList(Block(*sizes, config.style.width) for sizes in pairwise(channels))
        self.output = _Convolution(channels[-1], 1)
        with torch.no_grad():
            self.output.weight.mul_(OUTPUT_START)

    def forward(self, styles: Tensor, noise: Noise) -> Tensor:
        """[batch, blocks, width] → [batch, samples]."""
        x = self.constant.expand(len(styles), -1, -1)
        for layer, block in enumerate(self.blocks):
            x = block(x, styles[:, layer], noise(layer, 4 * x.shape[2]))
        return self.output(x.repeat_interleave(2, dim=2))[:, 0].float().tanh()


class Critic(nn.Module):
    """[batch, samples] → [batch, outputs]. With classes, it sees the label as a second channel."""

    def __init__(self, settings: WaveformSettings, outputs: int, classes: int = 0) -> None:
        super().__init__()
        channels = [2 if classes else 1, *reversed(_channels(settings))]
        self.classes = nn.Embedding(classes, samples(settings)) if classes else None
        self.layers = nn.ModuleList(_Convolution(*sizes, stride=2) for sizes in pairwise(channels))
        self.dense = nn.Linear(FRAMES * channels[-1], outputs)
        self.shuffle_limit = settings.phase_shuffle

    def forward(self, audio: Tensor, labels: Tensor | None = None, shifts: Tensor | None = None) -> Tensor:
        """`shifts` is the phase shuffle after each layer but the last, [batch, blocks]."""
        x = audio[:, None] if self.classes is None else torch.stack([audio, self.classes(labels)], 1)
        for index, layer in enumerate(self.layers):
            x = leaky_relu(layer(x), LEAK)
            if shifts is not None and index < shifts.shape[1]:
                x = phase_shuffle(x.mT, shifts[:, index], self.shuffle_limit).mT
        return self.dense(x.flatten(1)).float()
