"""The instrument with a gradient. It has no weights, and tests hold it to `kickdist.instrument.renderer`.

Every part is a function of continuous time, so training can evaluate it at few moments
(`DecimatedRenderer`), and the inversion of a sound at all of them (`Instrument`).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from kickdist.audio import RATE
from kickdist.ddsp.banded import Banded
from kickdist.ddsp.layout import AIR_BANDS, BLOCK, Layout
from kickdist.ddsp.patches import Patches
from kickdist.instrument.noise import NOISE_CENTRES_HZ, NOISE_OFFSETS, plain_noise
from kickdist.nn.layers import ConstantBuffers

STRETCHES = 4


def on_host(settings: Any) -> Any:
    """`Patches`, or a part of them, with NumPy arrays in place of tensors."""
    if isinstance(settings, Tensor):
        return settings.detach().cpu().float().numpy()
    return settings and replace(settings, **{name: on_host(part) for name, part in vars(settings).items()})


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

    def play(self, patch: Patches, excitation: Tensor, air: Tensor | float = 0.0) -> Tensor:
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


def noise_table(span: int) -> np.ndarray:
    """[bands, NOISE_OFFSETS + span]: independent noise of unit power in each band."""
    return np.stack([plain_noise(band, NOISE_OFFSETS + span) for band in range(len(NOISE_CENTRES_HZ))])


class Instrument(ConstantBuffers):
    """What `SparseRenderer` would give for every sample, but sooner, and with the noise of a played patch."""

    closing_window: Tensor

    def __init__(self, layout: Layout) -> None:
        samples = np.arange(layout.span)
        super().__init__(closing_window=layout.closing_window(samples))
        self.layout = layout
        self.curve, self.angle, self.noise_curve = map(Banded, _splines(layout, samples).values())

    def forward(self, patch: Patches, noise_offsets: Sequence[int], partials: Sequence[int] = ()) -> Tensor:
        """Sound by sound, so that the work stays in a CPU's cache. `partials` decide where noise rings."""
        host, places = on_host(patch), enumerate(zip(noise_offsets, partials or noise_offsets, strict=True))
        sounds = [self._sound(patch, host, row, place) for row, place in places]
        return (torch.stack(sounds) * self.closing_window)[:, : self.layout.length]

    def _sound(self, patch: Patches, host: Patches, row: int, places: tuple[int, int]) -> Tensor:
        texture, ends = patch.texture, host.ends(row, self.layout)
        blocks, noisy = (end // BLOCK for end in ends)
        noise = np.concatenate(
            [each.bands(ends[1]) for each in host.noises(row, self.layout, ends[1], *places)]
        )
        bands = patch.noise.new_tensor(noise).unflatten(1, (-1, BLOCK)).transpose(0, 1)
        bands = self.noise_curve(patch.noise[row], noisy) * bands  # [blocks, bands, BLOCK]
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
