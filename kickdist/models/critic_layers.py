"""Layers for critics whose second derivative, which a gradient penalty needs, is as cheap as their first."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional


class _LeakyRelu(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, slope: float) -> Tensor:
        y = functional.leaky_relu(x, slope)
        ctx.save_for_backward(y)
        ctx.slope = slope
        return y

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        (y,) = ctx.saved_tensors
        return torch.ops.aten.leaky_relu_backward(gradient, y.detach(), ctx.slope, True), None


def leaky_relu(x: Tensor, slope: float) -> Tensor:
    """Leaky ReLU for critics: in a penalty, PyTorch's own sends zeros back through the whole network."""
    return _LeakyRelu.apply(x, slope)


class _Window(torch.autograd.Function):
    """Cut `length` samples out of each example, from its own start. Its gradient is a window too."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, starts: Tensor, length: int) -> Tensor:
        ctx.starts, ctx.length, ctx.slack = starts, x.shape[1], x.shape[1] - length
        channels = x.shape[2]
        windows = x.flatten(1).unfold(1, length * channels, channels)  # [batch, start, length × channels]
        return windows[torch.arange(len(x), device=x.device), starts].view(len(x), length, channels)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        zeros = gradient.new_zeros(len(gradient), ctx.slack, gradient.shape[2])
        padded = torch.cat([zeros, gradient, zeros], 1)
        return _Window.apply(padded, ctx.slack - ctx.starts, ctx.length), None, None


def phase_shuffle(x: Tensor, shifts: Tensor, limit: int) -> Tensor:
    """Delay each example of [batch, time, channels] by its shift, within ±`limit`; the ends reflect."""
    length = x.shape[1]
    first, head, middle, tail, last = x.split([1, limit, length - 2 * limit - 2, limit, 1], 1)
    reflected = torch.cat([head.flip(1), first, head, middle, tail, last, tail.flip(1)], 1)
    return _Window.apply(reflected, limit - shifts, length)
