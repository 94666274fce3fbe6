"""A sine and bands of noise that follow a spectrogram, for the inverter's heads to play.

Convolutions alone turn a smooth spectrogram into a buzz at the frame rate, and need hours to learn to hold
a kick's phase. With carriers, silent heads already give a fair sound, and learn only what to correct.
"""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from kickdist.audio.spectra import mel_filters
from kickdist.models.ndm.mel import OneShotMel
from kickdist.nn.layers import ConstantBuffers

POINTS = 512
"""Of a head's signal: one every 1.5 ms. The noise can start at any of them."""
HIGHEST_TONE_HZ = 1000
PEAK_POWER = 4
"""Magnitudes are raised to this, so that the sine follows the strongest peak and not a mean of several."""
NOTCH_HZ = 70
"""The noise leaves this much room either side of the sine, whose peak the window spreads about as far."""
GAIN_NEPERS, PITCH_NEPERS = 6.0, 1.5
"""The most that a head can change a level or the pitch by."""


def ramp(points: Tensor, length: int) -> Tensor:
    """Straight lines through the last axis, whose point i lands on sample i × `length` / points."""
    steps = length // points.shape[-1]
    if steps == 1:
        return points
    slopes = torch.diff(points, append=points[..., -1:])
    shares = torch.arange(steps, device=points.device) / steps
    return torch.addcmul(points[..., None], slopes[..., None], shares).flatten(-2)


class Carriers(ConstantBuffers):
    """The first head bends the sine and the second sets its level. Each other has a region of the noise."""

    noise: Tensor
    regions: Tensor
    centres_hz: Tensor

    def __init__(self, mel: OneShotMel, heads: int) -> None:
        window, centres_hz = mel.stft.window.numpy(), mel.centres_hz.numpy()
        anchors = np.linspace(0, 1, heads - 2) ** 2 * (mel.bands - 1)  # closest where the sine plays
        super().__init__(
            noise=_noise_bands(mel).reshape(mel.bands, POINTS, -1).swapaxes(0, 1),
            regions=np.array([np.interp(range(mel.bands), anchors, row) for row in np.eye(heads - 2)]),
            centres_hz=centres_hz,
        )
        self.rate, self.samples = mel.rate, mel.samples
        self.tone_bands = int(np.searchsorted(centres_hz, HIGHEST_TONE_HZ))
        self.sine_magnitude = float(window.sum() / 2)

    def forward(self, mel: Tensor, signals: Tensor, noise_offsets: Tensor) -> Tensor:
        """[batch, bands, frames], [batch, heads, POINTS] and [batch] → [batch, samples]."""
        pitch_hz, magnitude = self._strongest_peak(mel)
        bend = torch.exp(PITCH_NEPERS * torch.tanh(signals[:, 0] / PITCH_NEPERS))
        gains = torch.exp(GAIN_NEPERS * torch.tanh(signals[:, 1:] / GAIN_NEPERS))

        turns = ramp(ramp(pitch_hz, POINTS) * bend / self.rate, self.samples).cumsum(1)
        amplitude = ramp(magnitude / self.sine_magnitude, POINTS) * gains[:, 0]
        sine = ramp(amplitude, self.samples) * torch.sin(2 * math.pi * turns)

        distance = (self.centres_hz[:, None] - pitch_hz[:, None]) / NOTCH_HZ
        rest = mel * (1 - 1 / (1 + distance.square().square()))
        return sine + self._play_noise(
            ramp(rest, POINTS).mT * (gains[:, 1:].mT @ self.regions), noise_offsets
        )

    def _strongest_peak(self, mel: Tensor) -> tuple[Tensor, Tensor]:
        """Its frequency and magnitude, [batch, frames]. Smoothing removes a strided decoder's ripple."""
        low = functional.pad(mel[:, : self.tone_bands], (1, 1), "replicate")
        weights = ((low[..., :-2] + 2 * low[..., 1:-1] + low[..., 2:]) / 4 + 1e-4) ** PEAK_POWER
        total = weights.sum(1)
        return self.centres_hz[: self.tone_bands] @ weights / total, total ** (1 / PEAK_POWER) - 1e-4

    def _play_noise(self, envelopes: Tensor, offsets: Tensor) -> Tensor:
        """[batch, POINTS, bands] → [batch, samples]. The envelopes move, since the noise is far larger."""
        points = torch.arange(POINTS, device=offsets.device)
        rows = torch.arange(len(offsets), device=offsets.device)[:, None] * POINTS
        there, back = ((rows + (points + shift[:, None]) % POINTS).flatten() for shift in (-offsets, offsets))
        starts = envelopes.flatten(0, 1).index_select(0, there).view(envelopes.shape).transpose(0, 1)
        early, late = (torch.cat([starts, starts.roll(-1, 0)], 1) @ self.noise).chunk(2, 1)
        shares = torch.arange(early.shape[2], device=early.device) / early.shape[2]
        blocks = torch.lerp(early, late, shares).transpose(0, 1)  # [batch, POINTS, samples of a point]
        return blocks.flatten(0, 1).index_select(0, back).view(len(offsets), -1)


def _noise_bands(mel: OneShotMel) -> np.ndarray:
    """[bands, samples] that add up to a loop of white noise whose mel magnitudes are about 1."""
    triangles = mel_filters(mel.bands, mel.samples, mel.rate).astype(np.float32)
    turns = np.random.default_rng(0).random(triangles.shape[1], np.float32)
    spectra = triangles / triangles.max(axis=1, keepdims=True) * np.exp(2j * np.pi * turns)
    rayleigh_mean = math.sqrt(math.pi / 4 * float(mel.stft.window.square().sum()))
    return np.fft.irfft(spectra, norm="ortho") / rayleigh_mean
