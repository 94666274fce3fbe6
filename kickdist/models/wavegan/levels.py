"""A coarse spectrogram in dB for the critic.

Hiss 50 dB down, or a missing click, barely moves a waveform, so a waveform critic takes hours to notice
either. In dB both are plain.
"""

import numpy as np
import torch
from torch import Tensor, nn

from kickdist.nn.blocks import full_precision
from kickdist.nn.spectra import spectrogram, squared_magnitude

WINDOW = 512
"""Samples, 12 ms: short enough to tell the click from the body."""
HOP = WINDOW // 2
BANDS = SEGMENTS = 16
LEVELS = BANDS * SEGMENTS
FLOOR_DB = -70
"""Anything quieter counts as silence."""
CENTRE_DB = -50
"""A typical level, subtracted so that the features lie around zero."""


def _widening_groups(items: int, groups: int) -> Tensor:
    """[items, groups], 1 where an item is in a group. Groups start one item wide and widen geometrically."""
    edges = np.arange(groups + 1) + np.geomspace(1, items - groups + 1, groups + 1).round() - 1
    item = np.arange(items)[:, None]
    return torch.tensor((item >= edges[:-1]) & (item < edges[1:]), dtype=torch.float32)


class BandLevels(nn.Module):
    window: Tensor
    bands: Tensor
    segments: Tensor

    def __init__(self, length: int) -> None:
        super().__init__()
        window = torch.hann_window(WINDOW)
        window = window / (window.square().sum() * WINDOW / 2).sqrt()  # the bins add up to the mean square
        segments = _widening_groups(length // HOP + 1, SEGMENTS)
        self.register_buffer("window", window, persistent=False)
        self.register_buffer("bands", _widening_groups(WINDOW // 2 + 1, BANDS), persistent=False)
        self.register_buffer("segments", (segments / segments.sum(0)).T, persistent=False)

    def forward(self, audio: Tensor) -> Tensor:
        """[batch, length] → [batch, SEGMENTS × BANDS], in dB above `CENTRE_DB`."""
        with full_precision(audio):
            power = self.segments @ (squared_magnitude(spectrogram(audio, self.window, HOP).mT) @ self.bands)
            return 10 * (power.flatten(1) + 10 ** (FLOOR_DB / 10)).log10() - CENTRE_DB
