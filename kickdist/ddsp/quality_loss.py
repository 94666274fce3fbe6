"""A differentiable stand-in for the parts of Q that a listener hears as flaws in a kick's tail."""

import numpy as np
import torch
from torch import Tensor

from kickdist.audio import RATE
from kickdist.audio.shaping import fade
from kickdist.ddsp.instrument import SparseRenderer
from kickdist.ddsp.layout import AIR_BANDS, Layout
from kickdist.ddsp.patches import Patches
from kickdist.nn.layers import ConstantBuffers

HOP = 128
TAIL_SECONDS = 0.03
"""Before this, anything goes."""


class QualityLoss(ConstantBuffers):
    """Reads the patch and not the waveform, where a swell and a stray tone are plain to see."""

    tail: Tensor

    def __init__(self, layout: Layout) -> None:
        samples = np.arange(0, layout.rendered.length, HOP)
        super().__init__(tail=1 - fade(samples, int(TAIL_SECONDS * RATE), int(TAIL_SECONDS * RATE)))
        self.renderer = SparseRenderer(layout, samples)

    def forward(self, patch: Patches) -> Tensor:
        """[batch]: like Q1, how much the level swells again; like Q4, how much is not the fundamental."""
        tones, gate = self.renderer.at(patch.level), self.renderer.at(patch.gate)
        rumble = self.renderer.noise_at(patch.noise[:, :-AIR_BANDS])
        level = gate * torch.tanh(tones[:, 0] * patch.drive)
        level = level / (level.amax(1, keepdim=True) + 1e-9)
        swell = (level.diff().relu() * self.tail[1:]).sum(1)
        weight = gate.square() * self.tail
        fundamental = (tones[:, 0].square() * weight).sum(1)
        stray = ((tones[:, patch.first_partial :].square().sum(1) + 2 * rumble.square().sum(1)) * weight).sum(
            1
        )
        return swell + torch.sqrt(stray / (fundamental + stray + 1e-12) + 1e-3)
