"""Ties the fundamental to the pitch and the envelope that were measured in a real sound's low end.

From levels alone, a tone that is far off its pitch learns only to be quiet. Other voices then take its place,
and leave a hole where they end.
"""

import numpy as np
import torch
from torch import Tensor

from kickdist.ddsp.features import PITCH_GAIN, PITCH_HZ, CriticFeatures
from kickdist.ddsp.instrument import SparseRenderer
from kickdist.ddsp.layout import Layout
from kickdist.ddsp.patches import Patches
from kickdist.nn.layers import ConstantBuffers

SETTLED = 350
"""Samples. Before this, a glide is too quick and too high to be measured in the low end."""
QUIET = 0.05
"""Of the peak. A low end below this has no pitch to follow."""


class ToneGuide(ConstantBuffers):
    measurable: Tensor

    def __init__(self, layout: Layout, features: CriticFeatures) -> None:
        frames = len(features.hz["envelope"])
        samples = ((np.arange(frames) + 0.5) / frames) ** 2 * layout.span
        super().__init__(measurable=samples > SETTLED)
        self.renderer = SparseRenderer(layout, samples)
        self.envelope, self.pitch = features.columns("envelope"), features.columns("pitch")

    def forward(self, patch: Patches, real: Tensor) -> Tensor:
        """[batch]: the error in octaves, plus that in the envelope's shape, where the low end is heard."""
        envelope, curve = real[:, self.envelope] * self.measurable, self.renderer.curve
        weight = (envelope - QUIET).relu()
        octaves = (patch.pitch_hz[:, 0] @ curve / PITCH_HZ).log2() - real[:, self.pitch] / PITCH_GAIN
        level = torch.tanh(patch.level[:, 0] @ curve * patch.drive) * (patch.gate @ curve) * self.measurable
        shapes = [(each / (each.mean(1, keepdim=True) + 1e-9) + 0.1).sqrt() for each in (level, envelope)]
        pitch_error = (octaves.abs() * weight).sum(1) / (weight.sum(1) + 0.1)
        return pitch_error + (shapes[0] - shapes[1]).abs().mean(1) * (4 * weight.amax(1)).clamp(max=1)
