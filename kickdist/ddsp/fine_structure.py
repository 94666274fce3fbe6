"""What levels over long frames hide: how the attack's bands flicker, and the shape of the waveform."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.audio import LENGTH, RATE
from kickdist.audio.shaping import fade
from kickdist.ddsp.bands import BandPowers
from kickdist.ddsp.layout import BAND_CENTRES_HZ, DECIMATION, Layout
from kickdist.instrument.noise import band_gains
from kickdist.nn.layers import ConstantBuffers

HOP = 32
"""Samples in a frame: 0.7 ms."""
BAND_STARTS = (0, 9, 11, 13, 15, 17)
"""The half-octave band with which each of the wider ones begins: at 0 Hz, 400 Hz, and then at each octave."""
FLOOR_POWER = 1e-7
SHAPE_EDGES = (512, 1024)
"""The waveform's shape is taken before and after the first in the attack, and the second in the body."""
SHAPE_FIGURES = 6
TONALITY_FLOOR, TONALITY_GAIN = 1e-4, 4


class FineStructure(nn.Module):
    def __init__(self, layout: Layout) -> None:
        super().__init__()
        hz = np.fft.rfftfreq(layout.attack + 256, 1 / RATE)
        gains = np.sqrt(np.add.reduceat(band_gains(hz, BAND_CENTRES_HZ) ** 2, BAND_STARTS))
        self.frames, self.body_start = layout.attack // HOP, layout.attack // DECIMATION
        self.bands = BandPowers(gains, np.repeat(np.eye(self.frames), HOP, axis=0) / HOP)
        self.hz = {
            "shape": np.full(4 * len(gains) + 4 * SHAPE_FIGURES, RATE / 2),
            "flicker": np.full(len(gains) * self.frames, RATE / 2),
        }

    def forward(self, attack: Tensor, attack_spectrum: Tensor, body: Tensor) -> list[Tensor]:
        power = self.bands(attack_spectrum) + FLOOR_POWER  # [batch, bands, frames]
        levels, mean = power.log10(), power.mean(2)
        bursts = [
            6 * levels.diff().abs().mean(2),
            3 * (levels[..., 4:] - levels[..., :-4]).relu().mean(2),
            3 * (mean.log10() - 2 * power.sqrt().mean(2).log10()),
            3 * (power.square().mean(2).log10() - 2 * mean.log10()),
        ]
        spans = (
            *attack.tensor_split(SHAPE_EDGES[:1], 1),
            *body[:, self.body_start :].tensor_split(
                [min(SHAPE_EDGES[1], body.shape[1] // 2) - self.body_start], 1
            ),
        )
        return [*bursts, *map(_shape, spans), levels.flatten(1)]


class Tonality(ConstantBuffers):
    """The body → how far each low octave is a few steady tones and not noise, early and late in a sound."""

    windows: Tensor
    octaves: Tensor

    def __init__(self, layout: Layout) -> None:
        samples = np.arange(0, min(layout.span, LENGTH), 2 * DECIMATION)
        early = fade(samples, 4096, 3072)
        gains = band_gains(np.fft.rfftfreq(len(samples), 2 * DECIMATION / RATE), BAND_CENTRES_HZ[1:11]) ** 2
        octaves = (gains[::2] + gains[1::2]).T
        late = (1 - early) * fade(samples, samples[-1], len(samples) * DECIMATION // 2)
        super().__init__(windows=np.stack([early, late]), octaves=octaves)
        self.hz = np.full(len(gains), 2000.0)

    def forward(self, body: Tensor) -> Tensor:
        lows = functional.avg_pool1d(body[:, : 2 * self.windows.shape[1]], 2)
        spectra = torch.view_as_real(torch.fft.rfft(lows[:, None] * self.windows))
        power = spectra.square().sum(3) + TONALITY_FLOOR
        # The inverse of the share of an octave's bins that hold its power.
        crowding = (power.square() @ self.octaves) * self.octaves.sum(0) / (power @ self.octaves).square()
        return TONALITY_GAIN * crowding.log10().flatten(1)


def _shape(audio: Tensor) -> Tensor:
    """[batch, SHAPE_FIGURES]: the peak, how much of the time is spent near it, and the lean to one side."""
    peak = audio.abs().amax(1, keepdim=True) + 1e-3
    x = audio / peak
    square = x.square().clamp(min=1e-3)
    fourth = square.square()
    moments = torch.stack([each.mean(1) for each in (square, fourth, fourth.square())], 1)
    skew = (x * square).mean(1, keepdim=True) / moments[:, :1] ** 1.5
    return torch.cat([2 * peak.log10(), 4 * peak, 2 * (moments + 1e-4).log10(), 2 * skew.asinh()], 1)
