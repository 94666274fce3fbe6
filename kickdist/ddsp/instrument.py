"""The differentiable drum synthesiser that the generator plays. It has no weights.

    sound = gate * limit(saturate(tones + click + rumble) + air)

Every part is a function of continuous time, so training can evaluate it at few moments
(`DecimatedRenderer`) and generation at all of them (`Instrument`).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from kickdist.audio import RATE
from kickdist.ddsp.banded import Banded
from kickdist.ddsp.layout import AIR_BANDS, BLOCK, RING_BANDS, Layout
from kickdist.ddsp.texture import PERIOD, TexturedNoise
from kickdist.instrument.noise import NOISE_CENTRES_HZ, band_gains
from kickdist.nn.layers import ConstantBuffers

NOISE_OFFSETS = 32768
"""Places in the noise table at which a sound may start."""
STRETCHES = 4
INAUDIBLE = 1e-4


@dataclass(frozen=True)
class Texture:
    """The settings that `model.texture` adds."""

    envelope: Tensor  # [batch, 2, attack]: fine gain curves for the rumble and the air
    ring: Tensor  # [batch, RING_BANDS]
    grain: Tensor  # [batch, 2]: early and late
    limiting: Tensor  # [batch, 1]: one over the limiter's threshold


@dataclass(frozen=True)
class Patch:
    """The instrument's settings for a batch of sounds. Curves are given by their control points."""

    pitch_hz: Tensor  # [batch, tones, points]: the fundamental, its second harmonic, then partials
    level: Tensor  # [batch, tones, points]
    phase: Tensor  # [batch, tones], in radians
    gate: Tensor  # [batch, points]
    drive: Tensor  # [batch, 1]
    click: Tensor  # [batch, attack], a free waveform at 44.1 kHz
    noise: Tensor  # [batch, bands, noise points]: the rumble's bands, then the air's
    texture: Texture | None = None


def _saturate(audio: Tensor, drive: Tensor) -> Tensor:
    return torch.tanh(audio * drive) / drive


def _limiter_gain(power: Tensor) -> Tensor:
    """For a `power` relative to the threshold's. The knee is about 4 dB wide."""
    return (1 + power.clamp(1e-4, 1e6).square().square()).sqrt().sqrt().rsqrt()


def _limit(audio: Tensor, limiting: Tensor) -> Tensor:
    return audio * _limiter_gain((audio * limiting).square())


def _splines(layout: Layout, samples: np.ndarray) -> dict[str, np.ndarray]:
    """[points, samples] tables that turn control points into a level, a tone's angle and a noise's level."""
    seconds, curve = samples / RATE, layout.tone_curve
    return {
        "curve": curve(seconds),
        "angle": 2 * np.pi * curve.integral(seconds),
        "noise_curve": layout.noise_curve(seconds),
    }


class SparseRenderer(ConstantBuffers):
    """The instrument at a short list of sample positions."""

    curve: Tensor
    angle: Tensor
    noise_curve: Tensor

    def __init__(self, layout: Layout, samples: np.ndarray) -> None:
        splines = _splines(layout, samples)
        super().__init__(**splines)
        # For each stretch of moments, the few control points that act on it.
        used = (np.flatnonzero(each.any(1)) for each in np.array_split(splines["noise_curve"], STRETCHES, 1))
        self.points = [slice(each[0], each[-1] + 1) for each in used]

    def play(self, patch: Patch, excitation: Tensor, air: Tensor | float = 0.0) -> Tensor:
        """[batch, moments]. `excitation` is saturated with the tones, and `air` is added afterwards."""
        tones = (patch.level @ self.curve) * torch.sin(patch.pitch_hz @ self.angle + patch.phase[..., None])
        mix = _saturate(tones.sum(1) + excitation, patch.drive) + air
        return (_limit(mix, patch.texture.limiting) if patch.texture else mix) * (patch.gate @ self.curve)

    def shape(self, levels: Tensor, noise: Tensor) -> Tensor:
        """Sum the bands of `noise`, each under its curve. A batch shares the noise, so these are products."""
        noises, curves = (each.tensor_split(STRETCHES, 1) for each in (noise, self.noise_curve))
        stretches = [
            levels[..., points].flatten(1) @ (part[:, None] * curve[points]).flatten(0, 1)
            for points, part, curve in zip(self.points, noises, curves, strict=True)
        ]
        return torch.cat(stretches, 1)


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
        noise = noise_table(PERIOD - NOISE_OFFSETS if layout.texture else layout.span)
        super().__init__(noise=noise, closing_window=layout.closing_window(samples))
        self.layout, self.textured = layout, TexturedNoise(layout) if layout.texture else None
        self.curve, self.angle, self.noise_curve = map(Banded, _splines(layout, samples).values())
        self.outline = SparseRenderer(layout, samples[::BLOCK])

    def forward(self, patch: Patch, noise_offsets: Sequence[int], partials: Sequence[int] = ()) -> Tensor:
        """Sound by sound, so that the work stays in a CPU's cache. `partials` decide where noise rings."""
        places = zip(noise_offsets, partials or noise_offsets, strict=True)
        sounds = [self._sound(patch, row, *place) for row, place in enumerate(places)]
        return (torch.stack(sounds) * self.closing_window)[:, : self.layout.length]

    def _sound(self, patch: Patch, row: int, noise_offset: int, partials: int) -> Tensor:
        texture, (blocks, noisy) = patch.texture, self._audible_blocks(patch, row)
        noise = self._noise(noise_offset, noisy * BLOCK)
        if texture and self.textured:
            noise = noise.clone()
            self.textured(noise[-RING_BANDS:], texture.ring[row], texture.grain[row], partials, noise_offset)
        noise = noise.unflatten(1, (-1, BLOCK)).transpose(0, 1)
        bands = self.noise_curve(patch.noise[row], noisy).mul_(noise)  # [blocks, bands, BLOCK]
        rumble, air = bands[:, :-AIR_BANDS].sum(1), bands[:, -AIR_BANDS:].sum(1)
        levels = self.curve(torch.cat([patch.level[row], patch.gate[row, None]]), blocks)
        angles = self.angle(patch.pitch_hz[row], blocks) + patch.phase[row, :, None]
        click = functional.pad(patch.click[row], (0, blocks * BLOCK - self.layout.attack)).view(-1, BLOCK)
        if texture:
            fine = functional.pad(texture.envelope[row], (0, noisy * BLOCK - self.layout.attack), value=1)
            both = torch.stack([rumble, air]) * fine.view(2, -1, BLOCK)
            rumble, air = functional.pad(both, (0, 0, 0, blocks - noisy))
        mix = _saturate((levels[:, :-1] * torch.sin(angles)).sum(1) + rumble + click, patch.drive[row]) + air
        sound = ((_limit(mix, texture.limiting[row]) if texture else mix) * levels[:, -1]).flatten()
        return functional.pad(sound, (0, self.layout.span - len(sound)))

    def _noise(self, offset: int, samples: int) -> Tensor:
        """The table is one period, so it can be read round its end."""
        first = self.noise[:, offset : offset + samples]
        return torch.cat([first, self._noise(0, rest)], 1) if (rest := samples - first.shape[1]) else first

    @torch.no_grad()
    def _audible_blocks(self, patch: Patch, row: int) -> list[int]:
        """Of the sound, and of its noise. With a texture, what follows their ends is not rendered."""
        if not patch.texture or patch.gate.is_meta:
            return [self.layout.span // BLOCK] * 2
        curve, attack = self.outline.curve, self.layout.attack // BLOCK
        noise = patch.noise[row].norm(dim=0) @ self.outline.noise_curve
        levels = torch.stack([patch.level[row].sum(0) @ curve + noise, noise]) * (patch.gate[row] @ curve)
        peak = torch.maximum(levels[0, attack:].max(), levels.max() / 10).minimum(1 / patch.drive[row, 0])
        return ((levels > INAUDIBLE * peak).cumsum(1).argmax(1) + 1).clamp(min=attack).tolist()
