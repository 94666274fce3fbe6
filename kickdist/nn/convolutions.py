"""Convolutions that change the sample rate, several times faster than their plain forms.

Signals are time-major, [batch, time, channels]. Cut into blocks of a few samples, such a signal is a
shorter one with more channels, at no cost. Each layer here *folds* its taps into a stride-1 convolution
between blocks, so nothing is ever computed on repeated samples or inserted zeros. Parameters keep the
shapes of `nn.Conv1d` and `nn.ConvTranspose1d`.
"""

import math
from typing import Literal

import numpy as np
import torch
from scipy import fft, signal
from torch import Tensor, nn
from torch.nn import functional

from kickdist.nn.blocks import (
    convolve_blocks,
    full_precision,
    scatter_taps,
    suits_product,
    suits_taps,
    working_type,
)
from kickdist.nn.spectra import torchaudio_functional

Upsampling = Literal["nearest", "transposed"]

MIN_CHANNELS = 16
"""Blocks grow until both sides have this many channels: fewer leave the vector units idle."""
SINC_TAPS = 16
"""Length of the resampling filter, in samples at the lower rate."""
SINC_KAISER_BETA = 7.0
"""Keeps aliases and images about 70 dB down."""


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
        self.out_channels, self.down = out_channels, down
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
        self._scatters = up > 1 and block * down == 1
        self._kept: dict[bool, tuple[object, Tensor]] = {}

    def forward(self, x: Tensor) -> Tensor:
        """[batch, time, in] → [batch, time × up / down, out]."""
        if self.down > 1 and suits_product(x, len(x) * x.shape[1] // self.down, self.out_channels):
            taps = self.weight.shape[2]  # a stride skips no taps, so nothing needs folding
            windows = functional.pad(x, (0, 0, taps // 2, taps // 2)).unfold(1, taps, self.down)
            return functional.linear(windows.flatten(2), self.weight.flatten(1), self.bias)
        if self._scatters and self._settled() and suits_taps(x, self.out_channels):
            y = scatter_taps(x, self._kernel(x.dtype, folded=False), self.matrix.squeeze(3))
            return y if self.bias is None else y.add_(self.bias)
        return convolve_blocks(x, self._kernel(working_type(x)), self.bias, self.out_channels)

    def _settled(self) -> bool:
        """Whether no gradient is wanted, and any change to the weights would be noticed."""
        learning = torch.is_grad_enabled() or (self.training and self.weight.requires_grad)
        counted = hasattr(Tensor, "_version")  # PyTorch's count of changes in place has no public name
        return counted and not (learning or self.weight.is_inference() or self.weight.is_meta)

    def _kernel(self, dtype: torch.dtype, folded: bool = True) -> Tensor:
        """For few sounds, folding costs more than convolving. So it is kept until the weights may change."""
        weight = self.weight.transpose(0, 1) if self.transposed else self.weight
        if not self._settled():
            self._kept.clear()  # a fused optimiser may follow, which leaves `_version` as it was
            return fold(weight, self.matrix)
        state = (self.weight.data_ptr(), self.weight._version, dtype)
        if folded not in self._kept or self._kept[folded][0] != state:
            kernel = fold(weight, self.matrix) if folded else weight.permute(2, 0, 1).contiguous()
            self._kept[folded] = state, kernel.to(dtype)
        return self._kept[folded][1]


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
        # Zeros bring the FFT to a fast size, which torchaudio does not look for.
        spare = fft.next_fast_len(length + taps, real=True) - (length + taps - 1)
        response = functional.pad(self.weight[0].flip(1).float(), (0, spare))
        filtered = torchaudio_functional().fftconvolve(audio.float(), response)
        filtered = filtered.narrow(-1, taps // 2, length)
        return filtered if self.bias is None else filtered + self.bias
