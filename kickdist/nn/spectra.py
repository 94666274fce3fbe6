"""Spectrograms and the way back, on any device and without reading from it."""

from types import ModuleType

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from kickdist.errors import unfit_torchaudio
from kickdist.nn.layers import ConstantBuffers

MOMENTUM = 0.99
"""Of the fast Griffin-Lim algorithm (Perraudin et al., 2013)."""


def torchaudio_functional() -> ModuleType:
    """Imported at first use, so that models which need no spectra generate whatever its state."""
    try:
        import torchaudio.functional
    except (ImportError, OSError, RuntimeError) as error:
        raise unfit_torchaudio(torch.__version__) from error
    return torchaudio.functional


def spectrogram(audio: Tensor, window: Tensor, hop: int) -> Tensor:
    """[batch, samples] → complex [batch, bins, samples // hop + 1], in float32 under autocast too.

    Frames are centred on every `hop`-th sample of the zero-padded sound.
    """
    size = len(window)
    return torchaudio_functional().spectrogram(
        audio.float(), 0, window, size, hop, size, power=None, normalized=False, pad_mode="constant"
    )


def squared_magnitude(spectrum: Tensor) -> Tensor:
    """Several times quicker on a CPU than torchaudio's `power=2`, which goes through `abs`."""
    return spectrum.real.square() + spectrum.imag.square()


class Stft(ConstantBuffers):
    """A Hann-windowed `spectrogram` and its inverse. A `window` below `size` interpolates the spectrum."""

    window: Tensor

    def __init__(self, size: int, hop: int, window: int | None = None) -> None:
        width = window or size
        margin = (size - width) // 2
        super().__init__(window=np.pad(np.hanning(width + 1)[:-1], (margin, size - width - margin)))
        self.size, self.hop = size, hop

    def forward(self, audio: Tensor) -> Tensor:
        return spectrogram(audio, self.window, self.hop)

    def inverse(self, spectrum: Tensor, length: int) -> Tensor:
        """The [batch, length] sound whose spectrum is nearest to `spectrum`; silent beyond its frames."""
        # torchaudio's inverse reads from the device to check the windows' overlap.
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
