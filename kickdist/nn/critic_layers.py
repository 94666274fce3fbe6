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


def _rows(x: Tensor, times: Tensor) -> Tensor:
    """Where [batch, n] times of `x` lie once its batch and time are one axis."""
    starts = torch.arange(len(x), dtype=times.dtype, device=x.device) * x.shape[1]
    return (times + starts[:, None]).flatten()


def _reflected(times: Tensor, length: int) -> Tensor:
    return length - 1 - (length - 1 - times.abs()).abs()


class _Shuffle(torch.autograd.Function):
    """One copy, of whole rows of channels. It and `_Unshuffle` are each other's gradients."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, shifts: Tensor, limit: int) -> Tensor:
        ctx.arguments, length = (shifts, limit), x.shape[1]
        times = torch.arange(length, dtype=torch.int32, device=x.device) - shifts[:, None].int()
        return x.flatten(0, 1).index_select(0, _rows(x, _reflected(times, length))).view(x.shape)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return _Unshuffle.apply(gradient, *ctx.arguments), None, None


class _Unshuffle(torch.autograd.Function):
    """Shift back, and then mend the ends: nothing comes from beyond them, and reflections add up."""

    @staticmethod
    def forward(ctx: Any, y: Tensor, shifts: Tensor, limit: int) -> Tensor:
        ctx.arguments, length, rows = (shifts, limit), y.shape[1], y.flatten(0, 1)
        times = torch.arange(length, dtype=torch.int32, device=y.device) + shifts[:, None].int()
        x = rows.index_select(0, _rows(y, times.clamp_(0, length - 1)))
        ends = torch.arange(-limit, limit, device=y.device) % length
        sources = ends - shifts[:, None]
        x.index_fill_(0, _rows(y, sources % length), 0)
        x.index_add_(0, _rows(y, _reflected(sources, length)), y[:, ends].flatten(0, 1))
        return x.view(y.shape)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return _Shuffle.apply(gradient, *ctx.arguments), None, None


def phase_shuffle(x: Tensor, shifts: Tensor, limit: int) -> Tensor:
    """Delay each example of [batch, time, channels] by its shift, within ±`limit`; the ends reflect."""
    return _Shuffle.apply(x, shifts, limit)
