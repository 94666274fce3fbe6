"""The stride-1 convolution that every folded layer comes down to, by the quickest route for its shape."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

ROWS_PER_OUTPUT = 4
"""Up to so many output positions for each output channel, copying the inputs costs less than the weights."""
OUTPUTS_PER_ROW = 4
"""From so many output channels for each input position on, a layer's time goes to reading its weights."""


def full_precision(x: Tensor) -> AbstractContextManager[Any]:
    """Turn mixed precision off on the device of `x`."""
    return nullcontext() if x.is_meta else torch.autocast(x.device.type, enabled=False)


def working_type(x: Tensor) -> torch.dtype:
    mixed = not x.is_meta and torch.is_autocast_enabled(x.device.type)
    return torch.get_autocast_dtype(x.device.type) if mixed else x.dtype


def suits_product(x: Tensor, rows: int, outputs: int) -> bool:
    """Whether one matrix product beats a CPU's convolution, which first rearranges all its weights."""
    return x.is_cpu and rows <= ROWS_PER_OUTPUT * outputs


def suits_taps(x: Tensor, outputs: int) -> bool:
    """Whether `scatter_taps` is the quickest route for [batch, time, in]."""
    few = OUTPUTS_PER_ROW * len(x) * x.shape[1] <= outputs
    return x.is_cpu and few and working_type(x) == x.dtype and x.itemsize > 2


def scatter_taps(x: Tensor, taps: Tensor, matrix: Tensor) -> Tensor:
    """Upsample by multiplying first and folding after: [batch, time, in] → [batch, time × up, out].

    `taps` is [taps, out, in], and `matrix` is the fold, [taps, up, span]. The weights pose as the image and
    the signal as the kernel: the library rearranges only a kernel, and reads an image once, where it lies.
    """
    (batch, time, _), (_, up, span) = x.shape, matrix.shape
    products = functional.conv2d(taps.unsqueeze(1).permute(0, 3, 1, 2), x.reshape(batch * time, -1, 1, 1))
    folded = matrix.flatten(1).T @ products.permute(0, 2, 3, 1).flatten(1)
    y = folded.new_zeros(up, taps.shape[1], batch, time + span - 1)
    for lag, part in enumerate(folded.view(up, span, -1, batch, time).unbind(1)):
        y.narrow(3, span - 1 - lag, time).add_(part)
    return y.narrow(3, span // 2, time).permute(2, 3, 0, 1).reshape(batch, time * up, -1).contiguous()


def convolve_blocks(x: Tensor, kernel: Tensor, bias: Tensor | None, channels: int) -> Tensor:
    """Apply a folded kernel: [batch, time, in] → [batch, new time, `channels`]."""
    x = x.to(working_type(x))
    kernel = kernel.to(x.dtype)
    if bias is not None:
        bias = bias.to(x.dtype).repeat(len(kernel) // channels)
    x = x.reshape(len(x), -1, kernel.shape[1])  # [batch, blocks, block]
    if suits_product(x, len(x) * x.shape[1], len(kernel)):
        span = kernel.shape[-1]
        padded = functional.pad(x, (0, 0, span // 2, span // 2))
        windows = torch.cat([padded[:, start : start + x.shape[1]] for start in range(span)], 2)
        y = functional.linear(windows, kernel.permute(0, 2, 3, 1).flatten(1), bias)
        return y.view(len(x), -1, channels)
    blocks = x.unsqueeze(1).permute(0, 3, 1, 2)  # [batch, block, 1, blocks], channels-last
    return _convolve(blocks, kernel, bias).permute(0, 2, 3, 1).reshape(len(x), -1, channels)


def _convolve(x: Tensor, kernel: Tensor, bias: Tensor | None) -> Tensor:
    return _Convolve.apply(x, kernel, bias, _KernelGradient.apply(x.detach(), kernel, bias))


def _padding(kernel: Tensor) -> tuple[int, int]:
    return 0, kernel.shape[-1] // 2


class _Convolve(torch.autograd.Function):
    """`conv2d` whose input gradient is a convolution of the same kind.

    A gradient penalty differentiates that gradient again, which PyTorch's own rule does very slowly.
    """

    @staticmethod
    def forward(ctx: Any, x: Tensor, kernel: Tensor, bias: Tensor | None, _outlet: Tensor) -> Tensor:
        ctx.save_for_backward(kernel)
        return functional.conv2d(x, kernel, bias, padding=_padding(kernel))

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, None, None, Tensor]:
        if not ctx.needs_input_grad[0]:
            return None, None, None, gradient
        (kernel,) = ctx.saved_tensors
        mirrored = kernel.transpose(0, 1).flip(-1).contiguous(memory_format=torch.channels_last)
        return _convolve(gradient, mirrored, None), None, None, gradient


class _KernelGradient(torch.autograd.Function):
    """The parameters' half of `_Convolve`: a node of its own, which autograd skips when it is not needed."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, kernel: Tensor, _bias: Tensor | None) -> Tensor:
        ctx.save_for_backward(x, kernel)
        return x.new_zeros(()).expand(len(x), len(kernel), *x.shape[2:])

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[None, Tensor | None, Tensor | None]:
        x, kernel = ctx.saved_tensors
        if x.is_cpu:
            by_kernel = _correlate(gradient[:, :, 0], x[:, :, 0].mT, kernel.shape[-1])
            return (
                None,
                by_kernel,
                gradient.permute(0, 2, 3, 1).sum((0, 1, 2)) if ctx.needs_input_grad[2] else None,
            )
        _, by_kernel, by_bias = torch.ops.aten.convolution_backward(
            gradient,
            x,
            kernel,
            bias_sizes=[len(kernel)],
            stride=(1, 1),
            padding=_padding(kernel),
            dilation=(1, 1),
            transposed=False,
            output_padding=(0, 0),
            groups=1,
            output_mask=ctx.needs_input_grad,
        )
        return None, by_kernel, by_bias if ctx.needs_input_grad[2] else None


def _correlate(gradient: Tensor, x: Tensor, span: int) -> Tensor:
    """[batch, out, time] and [batch, time, in] → [out, in, 1, span]. A CPU's own rule takes twice as long."""
    time, taps = x.shape[1], []
    for lag in range(-(span // 2), span // 2 + 1):
        start, end = max(-lag, 0), min(time - lag, time)
        end = max(start, end)
        taps.append((gradient[..., start:end] @ x[:, start + lag : end + lag]).sum(0))
    return torch.stack(taps, 1).unsqueeze(1).permute(0, 3, 1, 2)
