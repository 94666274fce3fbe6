"""The power of bands over time. A band is shifted down to 0 Hz, where few samples hold it."""

from itertools import groupby

import numpy as np
import torch
from scipy import fft, sparse
from torch import Tensor, nn

from kickdist.nn.layers import ConstantBuffers

LEAST_SAMPLES = 96
"""Enough to tell the early frames of 0.74 s apart. All narrower bands then share one transform."""


class BandPowers(nn.Module):
    """[batch, bins] from `rfft` → [batch, bands, frames]."""

    def __init__(self, gains: np.ndarray, weights: np.ndarray, stretch: float = 1) -> None:
        """`gains` is [bands, bins], and `weights` [samples, frames] says what each frame averages."""
        super().__init__()
        least = round(LEAST_SAMPLES * stretch)
        sizes = groupby(gains, lambda band: fft.next_fast_len(max(np.count_nonzero(band), least)))
        self.groups = nn.ModuleList(_Group(np.array(list(bands)), size, weights) for size, bands in sizes)

    def forward(self, spectrum: Tensor) -> Tensor:
        return torch.cat([group(spectrum) for group in self.groups], 1)


class _Group(ConstantBuffers):
    """Bands that `samples` samples describe."""

    gains: Tensor
    pooling: Tensor

    def __init__(self, gains: np.ndarray, samples: int, weights: np.ndarray) -> None:
        padded = 2 * (gains.shape[1] - 1)
        starts = (gains != 0).argmax(1)
        self.bins = slice(starts.min(), starts.max() + samples)
        self.starts = (starts - starts.min()).tolist()
        gains = np.pad(gains, ((0, 0), (0, samples)))
        shifted = np.array([band[start : start + samples] for band, start in zip(gains, starts, strict=True)])
        pooling = _interpolation(np.arange(len(weights)) * samples / padded, samples) @ weights
        super().__init__(
            gains=shifted * np.sqrt(2) * samples / padded,
            pooling=np.repeat(pooling, 2, axis=0),  # real and imaginary parts
        )

    def forward(self, spectrum: Tensor) -> Tensor:
        samples = self.gains.shape[1]
        near = spectrum[:, self.bins]
        if len(self.starts) == 1:
            bands = near[:, None] * self.gains[:, : near.shape[1]]
        else:
            bands = torch.stack([near[:, start : start + samples] for start in self.starts], 1) * self.gains
        return torch.view_as_real(torch.fft.ifft(bands, samples)).flatten(2).square() @ self.pooling


def _interpolation(positions: np.ndarray, samples: int) -> sparse.csr_array:
    """[samples, positions]: the share of each sample in the value at each position."""
    below, fraction = np.divmod(positions, 1)
    rows, columns = np.r_[below, below + 1].astype(int), np.tile(np.arange(len(positions)), 2)
    return sparse.csr_array((np.r_[1 - fraction, fraction], (rows, columns)), (samples + 1, len(positions)))[
        :-1
    ]
