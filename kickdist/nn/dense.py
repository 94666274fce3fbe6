"""Dense layers with an equalised learning rate."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

LEAK = 0.2


def row_by_row(x: Tensor, matrix: Tensor) -> Tensor:
    """`x @ matrix`, with each row rounded as it would be alone. An oscillator's phase magnifies rounding."""
    if len(matrix) == 1:  # on a GPU, `bmm` would compile a kernel for this shape
        return x * matrix
    if len(x) == 1:
        return x @ matrix
    return torch.bmm(x[:, None], matrix.expand(len(x), -1, -1))[:, 0]


class Dense(nn.Module):
    """Weights are stored at unit variance and scaled in use, so Adam moves every layer at one pace."""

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
