"""Ties the fundamental, and its harmonics, to what was measured in a real sound.

From levels alone, a tone that is far off its pitch learns only to be quiet. Other voices then take its place,
and leave a hole where they end.
"""

import numpy as np
import torch
from torch import Tensor

from kickdist.audio import RATE
from kickdist.ddsp.features import PITCH_GAIN, PITCH_HZ, CriticFeatures
from kickdist.ddsp.instrument import SparseRenderer
from kickdist.ddsp.layout import Layout
from kickdist.ddsp.patches import Patches
from kickdist.ddsp.tones import Tones
from kickdist.nn.layers import ConstantBuffers

SETTLED = 350
"""Samples. Before this, a glide is too quick and too high to be measured in the low end."""
QUIET = 0.05
"""Of the peak. A low end below this has no pitch to follow."""
COMPRESSION, FLOOR_POWER = 0.3, 1e-8
"""Harmonics are compared by their amplitude to this power, so that quiet ones count, down to -80 dB."""
MILD_DRIVE = 2.0
"""A level at the input of the tanh."""
TYPICAL_MOMENTS = 8
"""For which a kick is heard. A mean over all moments would weaken the guide as the length grows."""


class ToneGuide(ConstantBuffers):
    """By the envelope and the centroid of the low end, which even a sound with no pitch has."""

    measurable: Tensor

    def __init__(self, layout: Layout, features: CriticFeatures) -> None:
        frames = len(features.hz["envelope"])
        samples = ((np.arange(frames) + 0.5) / frames) ** 2 * layout.rendered.span
        super().__init__(measurable=samples > SETTLED)
        self.renderer = SparseRenderer(layout, samples)
        self.envelope, self.pitch = features.columns("envelope"), features.columns("pitch")

    def forward(self, patch: Patches, real: Tensor) -> Tensor:
        """[batch]: the error in octaves, plus that in the envelope's shape, where the low end is heard."""
        envelope, at = real[:, self.envelope] * self.measurable, self.renderer.at
        weight = (envelope - QUIET).relu()
        octaves = (at(patch.pitch_hz[:, 0]) / PITCH_HZ).log2() - real[:, self.pitch] / PITCH_GAIN
        level = torch.tanh(at(patch.level[:, 0]) * patch.drive) * at(patch.gate) * self.measurable
        shapes = [(each / (each.mean(1, keepdim=True) + 1e-9) + 0.1).sqrt() for each in (level, envelope)]
        pitch_error = (octaves.abs() * weight).sum(1) / (weight.sum(1) + 0.1)
        return pitch_error + (shapes[0] - shapes[1]).abs().mean(1) * (4 * weight.amax(1)).clamp(max=1)


class HarmonicGuide(ConstantBuffers):
    """By the pitch curve and the harmonics that analysis found."""

    trust: Tensor
    emphasis: Tensor

    def __init__(self, layout: Layout) -> None:
        moments, emphasis = layout.moments, np.arange(2, layout.harmonics + 1) ** -0.5
        trust = moments / (moments + 0.015)  # the first cycle has no other to be compared with
        super().__init__(trust=trust, emphasis=emphasis / emphasis.sum())
        self.renderer = SparseRenderer(layout, moments * RATE)

    def forward(self, patch: Patches, harmonics: Tensor, real: Tones) -> tuple[Tensor, Tensor]:
        """[batch] errors: of the fundamental's pitch and level, and of the overtones' levels and phases."""
        (level, phase), (real_level, real_phase) = self._polar(harmonics), self._polar(real.harmonics)
        pitched, heard = real.log_pitch[:, 0] > 0, real_level.amax(2) ** 2 * self.trust
        octaves = (self.renderer.at(patch.pitch_hz[:, 0]).log2() - real.log_pitch).abs()
        gaps = (level - real_level).abs()
        fundamental = (octaves * heard).sum(1) / (heard.sum(1) + 0.1) + 2 * self._mean(gaps[..., 0])
        # Beside a sound with no pitch, any harmonic is too much.
        gaps = torch.where(
            pitched[:, None, None], gaps + real_level * (1 - (phase * real_phase).sum(3)) / 2, level / 4
        )
        return fundamental, self._mean(gaps[..., 1:] @ self.emphasis)

    def _mean(self, values: Tensor) -> Tensor:
        return values @ self.trust / TYPICAL_MOMENTS

    def _polar(self, harmonics: Tensor) -> tuple[Tensor, Tensor]:
        """Compressed levels relative to the loudest moments, and phases as unit vectors."""
        power = harmonics.square().sum(3)
        loudest = (power.sum(2) * self.trust).square().sum(1).sqrt()[:, None, None] / 2 + 1e-12
        power = power / loudest + FLOOR_POWER
        level = power ** (COMPRESSION / 2) - FLOOR_POWER ** (COMPRESSION / 2)
        return level, harmonics * (power * loudest).rsqrt()[..., None]


def overdrive(patch: Patches) -> Tensor:
    """[batch]: how far voices are driven past mild saturation. Beyond it they stop learning, and alias."""
    assert patch.texture
    levels = torch.cat([patch.level.amax(2), 2 * patch.noise.amax(2)], 1)
    return (levels * (patch.drive + patch.texture.limiting) / MILD_DRIVE + 1e-9).log().relu().square().sum(1)
