"""The two networks. Each has a plain form for training, and a cached one that takes a sample at a time.

The cached forms work in float64. In float32 a batch's rounding would now and then change a drawn level, and
with it all the rest of the sound.
"""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.models.autoregressive.coding import INPUTS
from kickdist.models.autoregressive.settings import WaveNetSettings, WaveRnnSettings

Layer = Callable[[Tensor], Tensor]


def _frozen(layer: nn.Linear) -> Layer:
    """`layer` in float64, without a module's overhead, which costs more than one sample's product."""
    return partial(torch.addmm, layer.bias.double(), mat2=layer.weight.double().T.contiguous())


def _gated(x: Tensor) -> Tensor:
    value, gate = x.chunk(2, -1)
    return value.tanh() * gate.sigmoid()


class Head(nn.Module):
    def __init__(self, inputs: int, width: int, outputs: int) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, width)
        self.second = nn.Linear(width, width)
        self.last = nn.Linear(width, outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.last(self.second(self.first(x).relu()).relu()).float()

    def frozen(self) -> Layer:
        first, second, last = map(_frozen, (self.first, self.second, self.last))
        return lambda x: last(second(first(x).relu()).relu())


class Block(nn.Module):
    """A gated causal convolution of two taps, as a dense layer over the two samples side by side."""

    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.gates = nn.Linear(2 * width, 2 * width)
        self.residual = nn.Linear(width, width)
        nn.init.normal_(self.gates.weight, std=math.sqrt(1 / width))

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The next block's input, and this one's part of the skip path."""
        past = functional.pad(x, (0, 0, self.dilation, 0))[:, : x.shape[1]]
        skip = _gated(self.gates(torch.cat([past, x], -1)))
        return x + self.residual(skip), skip

    def cached(self, batch: int) -> Callable[[Tensor], tuple[Tensor, Tensor]]:
        gates, residual = _frozen(self.gates), _frozen(self.residual)
        nothing = self.residual.bias.new_zeros(batch, self.residual.in_features, dtype=torch.float64)
        queue = deque([nothing] * self.dilation)

        def step(x: Tensor) -> tuple[Tensor, Tensor]:
            queue.append(x)
            skip = _gated(gates(torch.cat([queue.popleft(), x], -1)))
            return x + residual(skip), skip

        return step


def _skips(blocks: list[Callable[[Tensor], tuple[Tensor, Tensor]]], x: Tensor) -> Tensor:
    skips = []
    for block in blocks:
        x, skip = block(x)
        skips.append(skip)
    return torch.cat(skips, -1)


class WaveNet(nn.Module):
    def __init__(self, settings: WaveNetSettings, outputs: int) -> None:
        super().__init__()
        dilations = [2**layer for layer in range(settings.layers)] * settings.stacks
        self.entry = nn.Linear(INPUTS, settings.width)
        self.blocks = nn.ModuleList(Block(settings.width, dilation) for dilation in dilations)
        self.head = Head(len(dilations) * settings.width, settings.width, outputs)

    def forward(self, inputs: Tensor) -> Tensor:
        """[batch, time, INPUTS] → [batch, time, outputs]."""
        return self.head(_skips(list(self.blocks), self.entry(inputs)))

    def cached(self, batch: int) -> Layer:
        """A function that takes [batch, INPUTS] for one sample after the other, and gives their outputs."""
        entry, head = _frozen(self.entry), self.head.frozen()
        blocks = [block.cached(batch) for block in self.blocks.children() if isinstance(block, Block)]
        return lambda inputs: head(_skips(blocks, entry(inputs.double())))


class WaveRnn(nn.Module):
    def __init__(self, settings: WaveRnnSettings, outputs: int) -> None:
        super().__init__()
        width = settings.width
        self.entry = nn.Linear(INPUTS, width)
        self.grus = nn.ModuleList(nn.GRU(width, width, batch_first=True) for _ in range(settings.layers))
        self.head = Head(width, width, outputs)

    def forward(self, inputs: Tensor) -> Tensor:
        """[batch, time, INPUTS] → [batch, time, outputs]."""
        x = self.entry(inputs)
        for gru in self.grus:
            x = x + gru(x)[0]
        return self.head(x)

    def cached(self, batch: int) -> Layer:
        """A function that takes [batch, INPUTS] for one sample after the other, and gives their outputs."""
        entry, head = _frozen(self.entry), self.head.frozen()
        weights = [[each.double() for each in gru.parameters()] for gru in self.grus]
        states = [each[0].new_zeros(batch, self.entry.out_features) for each in weights]

        def step(inputs: Tensor) -> Tensor:
            x = entry(inputs.double())
            for layer, state in enumerate(states):
                states[layer] = torch.gru_cell(x, state, *weights[layer])
                x = x + states[layer]
            return head(x)

        return step
