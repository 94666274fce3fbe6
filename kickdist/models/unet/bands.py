"""Bands from the low mids up: their levels over time, and noise that has such levels."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy import fft
from torch import Tensor
from torch.nn import functional

from kickdist.audio import RATE
from kickdist.models.unet.settings import UNetSettings
from kickdist.models.unet.style import Splines
from kickdist.nn.layers import ConstantBuffers

CENTRES_HZ = 160 * 1.5 ** np.arange(13)
"""Up to 21 kHz. Each band reaches to the centres beside it, and their powers add up to the whole."""
TONAL_BANDS = 2
"""The lowest get no noise: there it would be heard as rumble."""
NOISE_BANDS = len(CENTRES_HZ) - TONAL_BANDS
FRAMES = 1024
"""Times at which power is measured, 0.7 ms apart."""
CLICK_CYCLES = 4
"""For about so many cycles a band is a sine and not yet noise. Starting in phase, the bands make a click."""


def _responses(size: int) -> np.ndarray:
    """[bands, bins] of an FFT of `size` samples at 44.1 kHz."""
    hz = fft.rfftfreq(size, 1 / RATE).clip(1, CENTRES_HZ[-1])
    distance = np.log(hz / CENTRES_HZ[:, None]) / np.log(CENTRES_HZ[1] / CENTRES_HZ[0])
    return np.cos(np.pi / 2 * distance) * (np.abs(distance) < 1)


class BandMeter(ConstantBuffers):
    responses: Tensor  # [bands, bins]
    overlap: Tensor  # [bands, noise bands]: the share of a band of noise that each band measures

    def __init__(self, points: int, length: int = UNetSettings.length) -> None:
        responses = _responses(2 * length)
        shared = responses**2 @ responses.T**2
        super().__init__(responses=responses, overlap=(shared / shared.sum(0))[:, TONAL_BANDS:])
        self.spans = [np.flatnonzero(response)[[0, -1]].tolist() for response in responses]
        self.curves = Splines(points, FRAMES, length / RATE)

    def forward(self, audio: Tensor) -> Tensor:
        """Power, [batch, bands, points], of whole sounds at any rate."""
        spectrum = torch.fft.rfft(audio, 2 * audio.shape[1], norm="forward")
        powers = []
        for response, (first, last) in zip(self.responses, self.spans, strict=True):
            if (end := min(last + 1, spectrum.shape[1])) <= first:
                break
            # A band's own bins, moved down to 0 Hz, give its envelope at a fraction of the cost.
            size = 2 * FRAMES * -(-(end - first) // (2 * FRAMES))
            band = torch.fft.ifft(spectrum[:, first:end] * response[first:end], size, norm="forward")
            power = band.real[:, : size // 2].square() + band.imag[:, : size // 2].square()
            powers.append(2 * power.unflatten(1, (FRAMES, -1)).mean(2))
        measured = self.curves.average(torch.stack(powers, 1))
        return functional.pad(measured, (0, 0, 0, len(self.spans) - len(powers)))

    def of_noise(self, levels: Tensor) -> Tensor:
        """The power that `Noise` has on average, without rendering it."""
        return self.overlap @ torch.exp(2 * levels)


class Noise(ConstantBuffers):
    noises: Tensor  # [noise bands, length], each a seamless loop of unit power
    entries: Tensor  # how far the noise has taken over from the click
    clicks: Tensor

    def __init__(self, points: int, length: int) -> None:
        phases = np.random.RandomState(0).random((NOISE_BANDS, length // 2 + 1))  # its stream never changes
        noises = fft.irfft(_responses(length)[TONAL_BANDS:] * np.exp(2j * np.pi * phases))
        cycles = np.minimum(CENTRES_HZ[TONAL_BANDS:, None] * np.arange(length) / RATE, CLICK_CYCLES)
        entries = np.sin(np.pi / 2 * cycles / CLICK_CYCLES) ** 2
        clicks = np.sqrt(2 * (1 - entries**2)) * np.sin(2 * np.pi * cycles)
        super().__init__(noises=noises / noises.std(1, keepdims=True), entries=entries, clicks=clicks)
        self.curves = Splines(points, length, length / RATE)

    def forward(self, levels: Tensor, seeds: Sequence[int]) -> Tensor:
        """[batch, length] from the logarithms of RMS levels, [batch, noise bands, points]."""
        sounds = []
        for own, seed in zip(levels, seeds, strict=True):
            noises = self.noises.roll(int(np.random.default_rng([seed, 1]).integers(self.noises.shape[1])), 1)
            sounds.append((self.curves(own).exp() * torch.addcmul(self.clicks, self.entries, noises)).sum(0))
        return torch.stack(sounds)
