"""The mel spectrograms that both networks work on."""

import math

import numpy as np
import torch
from torch import Tensor

from kickdist.audio import LENGTH, RATE
from kickdist.audio.spectra import mel_filters
from kickdist.nn.blocks import full_precision
from kickdist.nn.convolutions import Resampler
from kickdist.nn.layers import ConstantBuffers
from kickdist.nn.spectra import Stft, griffin_lim, squared_magnitude

FRAMES = 64
"""Of a one-shot: one every 11.6 ms, each 46 ms long, at either rate."""
FFT_SIZE = 2048
FLOOR = 0.005
"""Added to magnitudes before the logarithm: about those of white noise at -72 dBFS."""
UNMIXING_STEPS = 8


def to_levels(mel: Tensor) -> Tensor:
    """Log magnitudes, counted from the floor, so that silence is zero."""
    return torch.log1p(mel / FLOOR)


def from_levels(levels: Tensor) -> Tensor:
    """Magnitudes. A level above any that a sound can have is cut, so that nothing overflows."""
    return FLOOR * torch.expm1(levels.float().clamp(0, math.log(FFT_SIZE / FLOOR)))


class Mel(ConstantBuffers):
    """[batch, samples] → float32 magnitudes [batch, bands, samples // hop]. A window is four hops long."""

    filters: Tensor
    centres_hz: Tensor

    def __init__(self, rate: int, bands: int, hop: int, size: int) -> None:
        filters = mel_filters(bands, size, rate)
        super().__init__(filters=filters, centres_hz=filters @ np.fft.rfftfreq(size, 1 / rate))
        self.rate, self.bands = rate, bands
        self.stft = Stft(size, hop, 4 * hop)

    def forward(self, audio: Tensor) -> Tensor:
        with full_precision(audio):
            spectrum = self.stft(audio).mT[:, :-1]
            # The constant keeps the gradient of silence finite.
            return ((squared_magnitude(spectrum) + 1e-14).sqrt() @ self.filters.T).mT


class OneShotMel(Mel):
    """The spectrogram of a whole one-shot at the model's rate, and the ways to and from 44.1 kHz."""

    def __init__(self, rate: int, bands: int, length: int = LENGTH) -> None:
        self.samples = length * rate // RATE
        super().__init__(rate, bands, self.samples // FRAMES, FFT_SIZE)
        self.resampler = Resampler(2)

    def down(self, sounds: Tensor) -> Tensor:
        return self.resampler.down(sounds, int(self.rate < RATE))

    def up(self, audio: Tensor) -> Tensor:
        return self.resampler.up(audio, int(self.rate < RATE))

    def griffin_lim(self, mel: Tensor, iterations: int) -> Tensor:
        """Sound without the inverter. Richardson-Lucy steps first find bins that add up to the bands."""
        spreading = self.filters.T / self.filters.sum(0).clamp(min=1e-9)[:, None]
        magnitude = spreading @ mel
        for _ in range(UNMIXING_STEPS):
            magnitude = magnitude * (spreading @ (mel / (self.filters @ magnitude + 1e-9)))
        return griffin_lim(self.stft, magnitude, self.samples, iterations)
