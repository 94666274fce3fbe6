"""The instrument with a gradient. It has no weights, and tests hold it to `kickdist.instrument.renderer`.

Every part is a function of continuous time, so training can evaluate it at few moments
(`DecimatedRenderer`), and the inversion of a sound at all of them (`Instrument`).
"""

from collections.abc import Callable, Sequence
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
from kickdist.instrument.tone import ALIAS_FADE
from kickdist.nn.layers import ConstantBuffers

STRETCHES = 4


def on_host(settings: Any) -> Any:
    """`Patches`, or a part of them, with NumPy arrays in place of tensors."""
    if isinstance(settings, Tensor):
        return settings.detach().cpu().float().numpy()
    return settings and replace(settings, **{name: on_host(part) for name, part in vars(settings).items()})


def saturate(audio: Tensor, drive: Tensor) -> Tensor:
    return torch.tanh(audio * drive) / drive


class _Limiter(torch.autograd.Function):
    """Its knee is about 4 dB wide. Its slope is a power of its gain, which autograd would find slowly."""

    @staticmethod
    def forward(context: Any, audio: Tensor, limiting: Tensor) -> Tensor:
        power = (audio * limiting).square_().clamp_(1e-4, 1e6)
        gain = power.square_().square_().add_(1).sqrt_().sqrt_().rsqrt_()
        context.save_for_backward(audio, limiting, gain, gain.square().square_().square_())
        return audio * gain

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor, Tensor]:
        audio, limiting, gain, eighth_power = context.saved_tensors
        slope = slope * gain
        by_limiting = (slope * audio).mul_(eighth_power - 1).sum_to_size(limiting.shape) / (limiting + 1e-12)
        return slope * eighth_power, by_limiting


def limit(audio: Tensor, limiting: Tensor) -> Tensor:
    return _Limiter.apply(audio, limiting)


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
        # Early moments need only the first control points.
        splines = {name: table[: np.flatnonzero(table.any(1))[-1] + 1] for name, table in splines.items()}
        super().__init__(**splines)
        # For each stretch of moments, the few control points that act on it.
        used = (np.flatnonzero(each.any(1)) for each in np.array_split(splines["noise_curve"], STRETCHES, 1))
        self.points = [slice(each[0], each[-1] + 1) for each in used]

    def at(self, points: Tensor) -> Tensor:
        return points[..., : len(self.curve)] @ self.curve

    def noise_at(self, points: Tensor) -> Tensor:
        return points[..., : len(self.noise_curve)] @ self.noise_curve

    def play(
        self,
        patch: Patches,
        excitation: Tensor,
        air: Tensor | float = 0.0,
        overtones: Callable[[Tensor], Tensor] | None = None,
    ) -> Tensor:
        """[batch, moments]. `excitation` is saturated with the tones, and `air` is added afterwards.

        `overtones` gives the harmonics' waveform for the fundamental's angle.
        """
        levels = self.at(patch.level)
        angles = patch.pitch_hz[..., : len(self.angle)] @ self.angle + patch.phase[..., None]
        if overtones:
            excitation = excitation + levels[:, 0] * overtones(angles[:, 0])
        mix = saturate((levels * torch.sin(angles)).sum(1) + excitation, patch.drive) + air
        return (limit(mix, patch.texture.limiting) if patch.texture else mix) * self.at(patch.gate)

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
    harmonic_curve: Tensor

    def __init__(self, layout: Layout) -> None:
        samples = np.arange(layout.span)
        curve, seconds = layout.harmonic_curve, (samples if layout.harmonics else samples[:0]) / RATE
        super().__init__(
            closing_window=layout.closing_window(samples),
            harmonic_curve=curve(seconds.clip(max=curve.knots[-1])).T,
        )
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
        tones = (levels[:, :-1] * torch.sin(angles)).sum(1)
        if patch.harmonics is not None:
            tones = tones + levels[:, 0] * self._overtones(patch, row, angles[:, 0].detach())
        mix = saturate(tones + rumble + click, patch.drive[row]) + air
        sound = ((limit(mix, texture.limiting[row]) if texture else mix) * levels[:, -1]).flatten()
        return functional.pad(sound, (0, self.layout.span - len(sound)))

    def _overtones(self, patch: Patches, row: int, angle: Tensor) -> Tensor:
        """As in training, no gradient reaches the pitch through them."""
        assert patch.harmonics is not None
        blocks, (first, last) = len(angle), ALIAS_FADE
        numbers = torch.arange(2, self.layout.harmonics + 1, device=angle.device)
        speed = self.curve(patch.pitch_hz[row, :1].detach(), blocks).view(-1, 1) / RATE
        heard = (last - speed * numbers).div_(last - first).clamp_(0, 1)
        angles = angle.reshape(-1, 1).remainder(2 * np.pi) * numbers
        sines, cosines = patch.harmonics[row]
        waves = angles.sin().mul_(heard) @ sines + angles.cos_().mul_(heard) @ cosines
        return (waves * self.harmonic_curve[: len(waves)]).sum(1).view_as(angle)
