"""Spectrograms and the way back, on any device and without reading from it."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from kickdist.nn.buffers import ConstantBuffers

MOMENTUM = 0.99
"""Of the fast Griffin-Lim algorithm (Perraudin et al., 2013)."""


class Stft(ConstantBuffers):
    """Hann-windowed frames of `size` samples, centred on every `hop`-th sample of the zero-padded sound.

    A `window` shorter than `size` interpolates the spectrum. The transform is float32 under autocast too.
    """

    window: Tensor

    def __init__(self, size: int, hop: int, window: int | None = None) -> None:
        width = window or size
        margin = (size - width) // 2
        super().__init__(window=np.pad(np.hanning(width + 1)[:-1], (margin, size - width - margin)))
        self.size, self.hop = size, hop

    def forward(self, audio: Tensor) -> Tensor:
        """[batch, samples] → complex [batch, size // 2 + 1, samples // hop + 1]."""
        frames = functional.pad(audio.float(), (self.size // 2,) * 2).unfold(1, self.size, self.hop)
        return torch.fft.rfft(frames * self.window).mT

    def inverse(self, spectrum: Tensor, length: int) -> Tensor:
        """The [batch, length] sound whose spectrum is nearest to `spectrum`; silent beyond its frames."""
        frames = torch.fft.irfft(spectrum.mT, self.size) * self.window
        weight = self._overlap_add(self.window.square().expand(1, frames.shape[1], -1))
        audio = (self._overlap_add(frames) / weight.clamp(min=1e-4))[:, self.size // 2 :]
        return functional.pad(audio, (0, length - audio.shape[1]))

    def _overlap_add(self, frames: Tensor) -> Tensor:
        """[batch, frames, size] → [batch, samples]."""
        pieces = functional.pad(frames, (0, -self.size % self.hop)).split(self.hop, dim=2)
        total = frames.new_zeros(len(frames), frames.shape[1] + len(pieces) - 1, self.hop)
        for shift, piece in enumerate(pieces):
            total[:, shift : shift + frames.shape[1]] += piece
        return total.flatten(1)


def mel_filters(bands: int, size: int, rate: int) -> np.ndarray:
    """[bands, size // 2 + 1] triangles, evenly spaced in HTK's mel from 0 Hz to half the rate.

    Each sums to 1. None is narrower than the spacing of the bins, so none is empty.
    """
    bin_hz = rate / size
    edges_hz = np.geomspace(700, 700 + rate / 2, bands + 2)[:, None] - 700
    offsets_hz = np.arange(size // 2 + 1) * bin_hz - edges_hz[1:-1]
    widths_hz = np.maximum(np.diff(edges_hz, axis=0), bin_hz)
    triangles = np.maximum(0, 1 - np.maximum(-offsets_hz / widths_hz[:-1], offsets_hz / widths_hz[1:]))
    return triangles / triangles.sum(axis=1, keepdims=True)


def griffin_lim(stft: Stft, magnitude: Tensor, length: int, iterations: int) -> Tensor:
    """[batch, length] sounds whose spectra have about the `magnitude` [batch, bins, frames].

    Every sound starts from the same random phases, so it depends on its own magnitudes alone.
    """
    magnitude = magnitude.float()
    _, bins, frames = magnitude.shape
    turns = torch.from_numpy(np.random.default_rng(0).random((frames, bins), np.float32))
    spectrum = magnitude * torch.exp(2j * torch.pi * turns.to(magnitude.device).T)
    previous = torch.zeros_like(spectrum)
    span = min(max(length, (frames - 1) * stft.hop), frames * stft.hop - 1)  # gives as many frames again
    for _ in range(iterations):
        consistent = stft(stft.inverse(spectrum, span))
        spectrum = magnitude * torch.sgn(torch.sub(consistent, previous, alpha=MOMENTUM / (1 + MOMENTUM)))
        previous = consistent
    return stft.inverse(spectrum, length)
