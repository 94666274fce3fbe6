"""What the network is told about a sound, and in which units."""

import math
from typing import NamedTuple, Self

import torch
from torch import Tensor

from kickdist.metrics.timbre import FEATURES
from kickdist.models.unet.settings import UNetSettings

RANGE_DB = 80.0
"""An envelope is 1 at its peak and 0 this far below, which is silence."""
FLOOR = 10 ** (-RANGE_DB / 20)
PITCH_POINTS = 16
CENTRE_HZ = 60.0
"""Pitch is in octaves above this."""
OCTAVES = (-1.75, 4.0)
"""18 to 960 Hz."""


class Style(NamedTuple):
    envelope: Tensor  # [..., points]
    pitch: Tensor  # [..., PITCH_POINTS], or [..., 0] without `model.tone`
    features: Tensor  # [..., 7], from 0 to 1

    @staticmethod
    def sizes(settings: UNetSettings) -> list[int]:
        return [settings.envelope_points, PITCH_POINTS * settings.tone, len(FEATURES)]

    @classmethod
    def split(cls, numbers: Tensor, settings: UNetSettings) -> Self:
        return cls(*numbers.split(cls.sizes(settings), -1))

    def joined(self) -> Tensor:
        return torch.cat(self, -1)


def to_amplitude(envelope: Tensor) -> Tensor:
    return (torch.exp((1 - envelope) * math.log(FLOOR)) - FLOOR).clamp(min=0)


def to_envelope(amplitude: Tensor) -> Tensor:
    return 1 - torch.log(amplitude + FLOOR) / math.log(FLOOR)
