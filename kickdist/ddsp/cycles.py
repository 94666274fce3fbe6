"""Harmonics for training, at little cost: one cycle of the tone at each of a few moments.

A cycle is a wavetable from which the attack and the body are played. Its spectrum, after saturation, also
gives the power of the harmonics above 2.7 kHz, and of everything in the tail, where no waveform is rendered.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from kickdist.audio import RATE
from kickdist.ddsp.instrument import SparseRenderer, limit, saturate
from kickdist.ddsp.layout import AIR_BANDS, BAND_CENTRES_HZ, DECIMATION, Layout
from kickdist.ddsp.patches import Patches
from kickdist.ddsp.tail import frame_powers, sine_frames
from kickdist.instrument.noise import NOISE_CENTRES_HZ, band_gains
from kickdist.nn.layers import ConstantBuffers

CELLS = 384
"""Samples in a cycle. They hold the harmonics that saturation adds, up to 10 kHz for a low kick."""
LOWEST_HZ, STEPS_PER_OCTAVE, STEPS = 20.0, 24, 246
"""A grid of frequencies, for looking up the bands that a partial falls into. The last lies past 22 kHz."""
FAINT, LEAST_POWER = 1e-6, 1e-12
"""Products of smaller levels and powers are denormal, and slow on a CPU."""


class Cycles(NamedTuple):
    """A batch at each of `Layout.moments`, without the gate."""

    harmonics: Tensor  # [batch, moments, harmonics, 2]: the parts in phase with a sine and with a cosine
    tonal: Tensor  # [batch, moments, bands]: the power of the harmonics and the partials
    noisy: Tensor  # [batch, moments, bands]: that of the noise
    tables: tuple[Tensor, Tensor]  # [batch, moments, CELLS]: the overtones for the attack, and for the body


class CycleRenderer(ConstantBuffers):
    harmonic_curve: Tensor
    numbers: Tensor
    sine: Tensor
    response: Tensor
    noise_overlap: Tensor

    def __init__(self, layout: Layout) -> None:
        curve, grid = layout.harmonic_curve, LOWEST_HZ * 2 ** (np.arange(STEPS) / STEPS_PER_OCTAVE)
        hz = np.linspace(0, RATE / 2, 8192)
        noises = band_gains(hz, NOISE_CENTRES_HZ) ** 2
        super().__init__(
            harmonic_curve=curve(layout.moments.clip(max=curve.knots[-1])).T,
            numbers=np.arange(1, CELLS // 2),
            sine=np.sin(2 * np.pi * np.arange(CELLS) / CELLS),
            response=frame_powers(sine_frames(grid)) * (grid < RATE / 2)[:, None],
            noise_overlap=noises @ (band_gains(hz, BAND_CENTRES_HZ) ** 2).T / noises.sum(1, keepdims=True),
        )
        self.count, self.curves = layout.harmonics, SparseRenderer(layout, layout.moments * RATE)

    def forward(self, patch: Patches) -> Cycles:
        assert patch.harmonics is not None
        assert patch.texture
        level, pitch = self.curves.at(patch.level + FAINT).mT, self.curves.at(patch.pitch_hz.detach()).mT
        hz, drive = pitch[..., :1] * self.numbers, patch.drive[..., None]
        sines, cosines = (self.harmonic_curve @ patch.harmonics.mT).unbind(1)
        spectrum = functional.pad(torch.complex(cosines, -sines) * (CELLS / 2), (2, 0))
        attack, body = (
            torch.fft.irfft(spectrum * functional.pad(hz[..., : self.count] < rate / 2, (1, 0)), CELLS)
            for rate in (RATE, RATE / DECIMATION)
        )
        cycle = saturate(level[..., :1] * (self.sine + attack), drive)
        cycle = limit(cycle, patch.texture.limiting[..., None])
        parts = torch.view_as_real(torch.fft.rfft(cycle)[..., 1:-1] * (2j / CELLS))

        # Saturation and the limiter turn the other voices down as they would noise.
        partials = level[..., 1:].square() / 2
        rumble, air = self.curves.noise_at(patch.noise).mT.square().tensor_split([-AIR_BANDS], 2)
        loudness = level[..., :1].square() / 2 + partials.sum(2, keepdim=True) + rumble.sum(2, keepdim=True)
        squeeze = 1 / (1 + loudness * (drive.square() + patch.texture.limiting[..., None].square()))
        air = air / (1 + air.sum(2, keepdim=True) * patch.texture.limiting[..., None].square())
        powers = torch.cat([parts.square().sum(3) / 2, partials * squeeze], 2)
        tonal = self._in_bands(powers, torch.cat([hz, pitch[..., 1:]], 2))
        noisy = torch.cat([rumble * squeeze, air], 2) @ self.noise_overlap
        return Cycles(parts[:, :, : self.count], tonal + LEAST_POWER, noisy + LEAST_POWER, (attack, body))

    def _in_bands(self, powers: Tensor, hz: Tensor) -> Tensor:
        steps = (STEPS_PER_OCTAVE * (hz / LOWEST_HZ).log2()).round().clamp(0, STEPS - 1).long()
        return powers.new_zeros(*powers.shape[:2], STEPS).scatter_add(2, steps, powers) @ self.response


class Wavetable(ConstantBuffers):
    """Plays cycles at a list of sample positions, crossfading from each moment's to the next."""

    rows: Tensor

    def __init__(self, layout: Layout, samples: np.ndarray) -> None:
        self.used = min(int(np.searchsorted(layout.moments, samples[-1] / RATE)) + 1, len(layout.moments))
        super().__init__(
            rows=np.interp(samples / RATE, layout.moments[: self.used], np.linspace(-1, 1, self.used))
        )

    def forward(self, tables: Tensor, angle: Tensor) -> Tensor:
        """No gradient reaches the angle, since that of a high harmonic would only be noise to the pitch."""
        closed = torch.cat([tables[:, : self.used], tables[:, : self.used, :1]], 2)
        columns = (angle.detach() / np.pi).remainder(2) - 1
        places = torch.stack([columns, self.rows.expand_as(columns)], 2)
        return functional.grid_sample(closed[:, None], places[:, None], align_corners=True)[:, 0, 0]


class Between(ConstantBuffers):
    """Powers at the moments → [batch, bands, samples] at other positions. It suits exponential decays."""

    weights: Tensor

    def __init__(self, layout: Layout, samples: np.ndarray) -> None:
        rows = np.eye(len(layout.moments))
        super().__init__(weights=np.array([np.interp(samples / RATE, layout.moments, row) for row in rows]))

    def forward(self, powers: Tensor) -> Tensor:
        return (powers.log().mT @ self.weights).exp()
