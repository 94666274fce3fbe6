"""The differentiable drum synthesiser that the generator plays. It has no weights.

    sound = gate * (saturate(tones + click + rumble) + air)

Every part is a function of continuous time, so training can evaluate it at few moments
(`DecimatedRenderer`) and generation at all of them (`Instrument`).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from kickdist.audio import RATE
from kickdist.ddsp.banded import Banded
from kickdist.ddsp.decimated import AIR_HOP, DecimatedRender
from kickdist.ddsp.layout import (
    AIR_BANDS,
    ATTACK,
    BLOCK,
    DECIMATION,
    NOISE_CENTRES_HZ,
    Layout,
    band_gains,
)
from kickdist.nn.layers import ConstantBuffers

NOISE_OFFSETS = 32768
"""Places in the noise table at which a sound may start."""
HEARD_AS_AIR = slice(-AIR_BANDS - 1, None)
"""The air's bands, and the one below, which overlaps the first of them."""


@dataclass(frozen=True)
class Patch:
    """The instrument's settings for a batch of sounds. Curves are given by their control points."""

    pitch_hz: Tensor  # [batch, tones, points]: the fundamental, its second harmonic, then partials
    level: Tensor  # [batch, tones, points]
    phase: Tensor  # [batch, tones], in radians
    gate: Tensor  # [batch, points]
    drive: Tensor  # [batch, 1]
    click: Tensor  # [batch, ATTACK], a free waveform at 44.1 kHz
    noise: Tensor  # [batch, bands, noise points]: the rumble's bands, then the air's


def _saturate(audio: Tensor, drive: Tensor) -> Tensor:
    return torch.tanh(audio * drive) / drive


def _splines(layout: Layout, samples: np.ndarray) -> dict[str, np.ndarray]:
    """[points, samples] tables that turn control points into a level, a tone's angle and a noise's level."""
    seconds, curve = samples / RATE, layout.tone_curve
    return {
        "curve": curve(seconds).T,
        "angle": 2 * np.pi * curve.antiderivative()(seconds).T,
        "noise_curve": layout.noise_curve(seconds).T,
    }


class SparseRenderer(ConstantBuffers):
    """The instrument at a short list of sample positions."""

    curve: Tensor
    angle: Tensor
    noise_curve: Tensor

    def __init__(self, layout: Layout, samples: np.ndarray) -> None:
        super().__init__(**_splines(layout, samples))

    def play(self, patch: Patch, excitation: Tensor, air: Tensor | float = 0.0) -> Tensor:
        """[batch, moments]. `excitation` is saturated with the tones, and `air` is added afterwards."""
        tones = (patch.level @ self.curve) * torch.sin(patch.pitch_hz @ self.angle + patch.phase[..., None])
        return (_saturate(tones.sum(1) + excitation, patch.drive) + air) * (patch.gate @ self.curve)

    def shape(self, levels: Tensor, noise: Tensor) -> Tensor:
        """Sum the bands of `noise`, each under its curve. A batch shares the noise, so it is one product."""
        grains = noise[:, None] * self.noise_curve  # [bands, points, moments]
        return levels.flatten(1) @ grains.flatten(0, 1)


@lru_cache(maxsize=2)
def noise_table(span: int) -> np.ndarray:
    """[bands, NOISE_OFFSETS + span]: independent noise of unit power in each band."""
    length = NOISE_OFFSETS + span
    gains = band_gains(np.fft.rfftfreq(length, 1 / RATE), NOISE_CENTRES_HZ)
    # RandomState's stream is frozen, so a stored model sounds the same under every NumPy.
    phases = np.random.RandomState(0).uniform(0, 2 * np.pi, gains.shape)
    noise = np.fft.irfft(gains * np.exp(1j * phases))
    return noise / noise.std(1, keepdims=True)


class Instrument(ConstantBuffers):
    """Renders patches at 44.1 kHz: what `SparseRenderer` would give for every sample, but sooner."""

    noise: Tensor
    closing_window: Tensor

    def __init__(self, layout: Layout) -> None:
        samples = np.arange(layout.span)
        super().__init__(
            noise=noise_table(layout.span),
            closing_window=layout.closing_window(samples),
        )
        self.layout = layout
        self.curve, self.angle, self.noise_curve = map(Banded, _splines(layout, samples).values())

    def forward(self, patch: Patch, noise_offsets: list[int]) -> Tensor:
        """Sound by sound, so that the work stays in a CPU's cache."""
        sounds = [self._sound(patch, row, offset) for row, offset in enumerate(noise_offsets)]
        return (torch.stack(sounds) * self.closing_window)[:, : self.layout.length]

    def _sound(self, patch: Patch, row: int, noise_offset: int) -> Tensor:
        noise = self.noise[:, noise_offset : noise_offset + self.layout.span].unflatten(1, (-1, BLOCK))
        bands = self.noise_curve(patch.noise[row]).mul_(noise.transpose(0, 1))  # [blocks, bands, BLOCK]
        rumble, air = bands[:, :-AIR_BANDS].sum(1), bands[:, -AIR_BANDS:].sum(1)
        levels = self.curve(torch.cat([patch.level[row], patch.gate[row, None]]))
        tones = levels[:, :-1] * torch.sin(self.angle(patch.pitch_hz[row]) + patch.phase[row, :, None])
        click = functional.pad(patch.click[row], (0, self.layout.span - ATTACK)).view(-1, BLOCK)
        return ((_saturate(tones.sum(1) + rumble + click, patch.drive[row]) + air) * levels[:, -1]).flatten()


class DecimatedRenderer(ConstantBuffers):
    """Renders patches for training: a sixth of the samples, and no air noise after the attack."""

    attack_noise: Tensor
    body_noise: Tensor
    band_overlap: Tensor

    def __init__(self, layout: Layout) -> None:
        noise = noise_table(layout.span)
        gains = band_gains(np.linspace(0, RATE / 2, 4096), NOISE_CENTRES_HZ[HEARD_AS_AIR]) ** 2
        super().__init__(
            attack_noise=noise,
            body_noise=noise[:-AIR_BANDS, ::DECIMATION],
            band_overlap=gains[1:] @ gains.T / gains.sum(1),  # share of band j's power that band i measures
        )
        self.attack = SparseRenderer(layout, np.arange(ATTACK))
        self.body = SparseRenderer(layout, np.arange(0, layout.span, DECIMATION))
        self.air = SparseRenderer(layout, np.arange(0, layout.span, AIR_HOP))

    def forward(self, patch: Patch, noise_offset: int) -> DecimatedRender:
        start = noise_offset // DECIMATION
        noise = self.attack_noise[:, start * DECIMATION :][:, :ATTACK]
        rumble, air = patch.noise[:, :-AIR_BANDS], patch.noise[:, -AIR_BANDS:]
        excitation = self.attack.shape(rumble, noise[:-AIR_BANDS]) + patch.click
        gate = patch.gate @ self.air.curve
        air_level = (patch.noise[:, HEARD_AS_AIR] @ self.air.noise_curve) * gate[:, None]
        return DecimatedRender(
            attack=self.attack.play(patch, excitation, self.attack.shape(air, noise[-AIR_BANDS:])),
            body=self.body.play(
                patch, self.body.shape(rumble, self.body_noise[:, start:][:, : self.body.curve.shape[1]])
            ),
            air_power=self.band_overlap @ air_level.square(),
        )
