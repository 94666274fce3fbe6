"""Convolutions that change the sample rate, several times faster than their plain forms.

Signals are time-major, [batch, time, channels]. Cut into blocks of a few samples, such a signal is a
shorter one with more channels, at no cost. Each layer here *folds* its taps into a stride-1 convolution
between blocks, so nothing is ever computed on repeated samples or inserted zeros. Parameters keep the
shapes of `nn.Conv1d` and `nn.ConvTranspose1d`.
"""

import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Literal

import numpy as np
import torch
from scipy import fft, signal
from torch import Tensor, nn
from torch.nn import functional

Upsampling = Literal["nearest", "transposed"]

MIN_CHANNELS = 16
"""Blocks grow until both sides have this many channels: fewer leave the vector units idle."""
SINC_TAPS = 16
"""Length of the resampling filter, in samples at the lower rate."""
SINC_KAISER_BETA = 7.0
"""Keeps aliases and images about 70 dB down."""


def full_precision(x: Tensor) -> AbstractContextManager[Any]:
    """Turn mixed precision off on the device of `x`."""
    return nullcontext() if x.is_meta else torch.autocast(x.device.type, enabled=False)


def _working_type(x: Tensor) -> torch.dtype:
    mixed = not x.is_meta and torch.is_autocast_enabled(x.device.type)
    return torch.get_autocast_dtype(x.device.type) if mixed else x.dtype


def fold_matrix(taps: int, block: int, *, up: int = 1, down: int = 1, repeat: bool = False) -> Tensor:
    """Which taps join which samples in a convolution between blocks: [taps, outputs, span, inputs].

    The plain form follows each input with `up` - 1 zeros (or copies, with `repeat`), correlates with centred
    taps and keeps every `down`-th result. A block has `block` × `down` inputs and `block` × `up` outputs,
    and sees the `span` blocks around it.
    """
    inputs, outputs = block * down, block * up
    reach = math.ceil(taps // 2 / (inputs * up))
    tap, output, source = np.ogrid[:taps, :outputs, -reach * inputs : (reach + 1) * inputs]
    lag = output * down + tap - taps // 2 - source * up
    joined = (lag >= 0) & (lag < (up if repeat else 1))
    return torch.tensor(joined.reshape(taps, outputs, -1, inputs), dtype=torch.float32)


def fold(weight: Tensor, matrix: Tensor) -> Tensor:
    """[out, in, taps] → the channels-last kernel between blocks, [outputs × out, inputs × in, 1, span]."""
    with full_precision(weight):
        folded = torch.einsum("oik,kpsq->posqi", weight, matrix)
    return folded.flatten(3).flatten(0, 1).contiguous().unsqueeze(1).permute(0, 3, 1, 2)


def convolve_blocks(x: Tensor, kernel: Tensor, bias: Tensor | None, channels: int) -> Tensor:
    """Apply a folded kernel: [batch, time, in] → [batch, new time, `channels`]."""
    x = x.to(_working_type(x))
    kernel = kernel.to(x.dtype)
    blocks = x.reshape(len(x), 1, -1, kernel.shape[1]).permute(0, 3, 1, 2)  # [batch, block, 1, blocks]
    if bias is not None:
        bias = bias.to(x.dtype).repeat(len(kernel) // channels)
    y = _Convolve.apply(blocks, kernel, bias, _KernelGradient.apply(blocks.detach(), kernel, bias))
    return y.permute(0, 2, 3, 1).reshape(len(x), -1, channels)


def _padding(kernel: Tensor) -> tuple[int, int]:
    return 0, kernel.shape[-1] // 2


class _Convolve(torch.autograd.Function):
    """`conv2d` whose input gradient is an ordinary convolution too.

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
        return functional.conv2d(gradient, mirrored, padding=_padding(kernel)), None, None, gradient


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


class FoldedConv(nn.Module):
    """A convolution with an odd number of taps and zero padding that multiplies the rate by `up` / `down`.

    With `down` it is a strided `nn.Conv1d`. With `up` it is `nn.Upsample` and then `nn.Conv1d`, or
    `nn.ConvTranspose1d`. The input's length must be a multiple of `MIN_CHANNELS` × `down`.
    """

    matrix: Tensor

    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        taps: int,
        *,
        up: int = 1,
        down: int = 1,
        upsampling: Upsampling = "nearest",
        bias: bool = True,
    ) -> None:
        super().__init__()
        self.out_channels = out_channels
        self.transposed = upsampling == "transposed"
        channels = (in_channels, out_channels) if self.transposed else (out_channels, in_channels)
        self.weight = nn.Parameter(torch.empty(*channels, taps))
        self.bias = nn.Parameter(torch.zeros(out_channels)) if bias else None
        fan_in = in_channels * taps / (up if self.transposed else 1)
        nn.init.normal_(self.weight, std=math.sqrt(2 / fan_in))

        block = 1
        while block * min(in_channels * down, out_channels * up) < MIN_CHANNELS:
            block *= 2
        matrix = fold_matrix(taps, block, up=up, down=down, repeat=not self.transposed)
        self.register_buffer("matrix", matrix.flip(0) if self.transposed else matrix, persistent=False)
        self._kept: tuple[object, Tensor] | None = None

    def forward(self, x: Tensor) -> Tensor:
        """[batch, time, in] → [batch, time × up / down, out]."""
        return convolve_blocks(x, self._kernel(_working_type(x)), self.bias, self.out_channels)

    def _kernel(self, dtype: torch.dtype) -> Tensor:
        """For one sound, folding costs more than convolving. So inference folds only changed weights."""
        weight = self.weight.transpose(0, 1) if self.transposed else self.weight
        if self.training or torch.is_grad_enabled() or self.weight.is_inference():
            return fold(weight, self.matrix)
        state = (self.weight.data_ptr(), self.weight._version, dtype)
        if self._kept is None or self._kept[0] != state:
            self._kept = state, fold(weight, self.matrix).to(dtype)
        return self._kept[1]


class Resampler(nn.Module):
    """Band-limited resampling of [batch, time] by a whole factor, without delay, in float32."""

    up_kernel: Tensor
    down_kernel: Tensor

    def __init__(self, factor: int) -> None:
        super().__init__()
        sinc = signal.firwin(SINC_TAPS * factor + 1, 1 / factor, window=("kaiser", SINC_KAISER_BETA))
        weight = torch.tensor(sinc, dtype=torch.float32).view(1, 1, -1)
        up = fold(weight * factor, fold_matrix(len(sinc), MIN_CHANNELS, up=factor))
        down = fold(weight, fold_matrix(len(sinc), MIN_CHANNELS, down=factor))
        self.register_buffer("up_kernel", up, persistent=False)
        self.register_buffer("down_kernel", down, persistent=False)

    def up(self, audio: Tensor, times: int = 1) -> Tensor:
        return self._resample(audio, self.up_kernel, times)

    def down(self, audio: Tensor, times: int = 1) -> Tensor:
        return self._resample(audio, self.down_kernel, times)

    @staticmethod
    def _resample(audio: Tensor, kernel: Tensor, times: int) -> Tensor:
        with full_precision(audio):
            for _ in range(times):
                audio = convolve_blocks(audio, kernel, None, 1).squeeze(2)
        return audio


class LongFilter(nn.Module):
    """`nn.Conv1d(1, 1, taps, padding="same")` on [batch, time] by FFT, in float32. It starts as a wire."""

    def __init__(self, taps: int, bias: bool = True) -> None:
        super().__init__()
        self.weight = nn.Parameter((torch.arange(taps) == (taps - 1) // 2).float().view(1, 1, taps))
        self.bias = nn.Parameter(torch.zeros(1)) if bias else None

    def forward(self, audio: Tensor) -> Tensor:
        length, taps = audio.shape[-1], self.weight.shape[-1]
        size = fft.next_fast_len(length + taps, real=True)
        response = torch.fft.rfft(self.weight.flatten().flip(0).float(), size)
        filtered = torch.fft.irfft(torch.fft.rfft(audio.float(), size) * response, size)
        filtered = filtered.narrow(-1, taps // 2, length)
        return filtered if self.bias is None else filtered + self.bias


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
