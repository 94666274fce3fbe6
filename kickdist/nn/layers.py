"""Small layers that systems share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.nn.portable import LEAK, constant


def row_by_row(x: Tensor, matrix: Tensor) -> Tensor:
    """`x @ matrix`, with each row rounded as it would be alone. An oscillator's phase magnifies rounding."""
    if matrix.shape[0] == 1:  # on a GPU, `bmm` would compile a kernel for this shape
        return x * matrix
    if x.shape[0] == 1:
        return x @ matrix
    return torch.bmm(x[:, None], matrix.expand(len(x), -1, -1))[:, 0]


class Dense(nn.Module):
    """An equalised learning rate: weights are stored at unit variance and scaled in use."""

    def __init__(self, inputs: int, outputs: int, gain: float = 1.0, pace: float = 1.0) -> None:
        """`pace` scales the learning rate of the weights."""
        super().__init__()
        self.weight = nn.Parameter(torch.randn(inputs, outputs) / pace)
        self.bias = nn.Parameter(torch.zeros(outputs))
        self.scale = gain * pace / math.sqrt(inputs)

    def forward(self, x: Tensor) -> Tensor:
        if self.training:
            return torch.addmm(self.bias, x, self.weight, alpha=self.scale)
        return torch.add(self.bias, row_by_row(x, self.weight), alpha=self.scale)


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.inner = Dense(width, width, math.sqrt(2))
        self.outer = Dense(width, width)

    def forward(self, x: Tensor) -> Tensor:
        return (x + self.outer(functional.leaky_relu(self.inner(x), LEAK))) * math.sqrt(0.5)


class ConstantBuffers(nn.Module):
    """Holds arrays as float32 buffers, which follow the module to its device but are not saved."""

    def __init__(self, **tables: np.ndarray) -> None:
        super().__init__()
        for name, table in tables.items():
            self.register_buffer(name, torch.from_numpy(constant(table)), persistent=False)


class GroupedBatchNorm(nn.Module):
    """Normalises [batch, channels, ...] over fixed groups of neighbours in the batch. It has no weights.

    Training keeps no running statistics, which would differ from rank to rank and lag behind the averaged
    weights. Those for generating are measured by a pass under `calibrating`.
    """

    mean: Tensor
    variance: Tensor

    def __init__(self, channels: int, group: int) -> None:
        super().__init__()
        self.group, self.measuring = group, False
        self.register_buffer("mean", torch.zeros(channels))
        self.register_buffer("variance", torch.ones(channels))

    def forward(self, x: Tensor) -> Tensor:
        if self.measuring:
            variance, mean = torch.var_mean(x.detach().float(), [0, *range(2, x.ndim)], correction=0)
            self.mean.copy_(mean)
            self.variance.copy_(variance)
        elif self.training:
            groups = [functional.batch_norm(each, None, None, training=True) for each in x.split(self.group)]
            return groups[0] if len(groups) == 1 else torch.cat(groups)
        return functional.batch_norm(x, self.mean, self.variance)


@contextmanager
def calibrating(network: nn.Module) -> Iterator[None]:
    """Within this block, a pass through `network` sets its norms' statistics to those of the batch."""
    norms = [each for each in network.modules() if isinstance(each, GroupedBatchNorm)]
    for norm in norms:
        norm.measuring = True
    try:
        with torch.no_grad():
            yield
    finally:
        for norm in norms:
            norm.measuring = False
