"""What the network is told about a sound, and in which units."""

import math
from typing import NamedTuple, Self

import numpy as np
import torch
from scipy.interpolate import BSpline
from torch import Tensor

from kickdist.metrics.timbre import FEATURES
from kickdist.models.unet.settings import UNetSettings
from kickdist.nn.layers import ConstantBuffers

RANGE_DB = 80.0
"""An envelope is 1 at its peak and 0 this far below, which is silence."""
FLOOR = 10 ** (-RANGE_DB / 20)
PITCH_POINTS = 16
CENTRE_HZ = 60.0
"""Pitch is in octaves above this."""
OCTAVES = (-1.75, 4.0)
"""18 to 960 Hz."""
KNEE_SECONDS = 0.012
"""A curve's points are evenly spaced well before this time, and ever further apart after it."""
DEGREE = 2
"""Of its B-splines: the lowest that has no corners, which would click."""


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


class Splines(ConstantBuffers):
    """Smooth curves of `points` numbers, closest at the attack, at `samples` even times over `duration`."""

    basis: Tensor  # [points, samples]
    weights: Tensor  # [samples, points]
    seconds: Tensor  # [points]: where each point has most effect

    def __init__(self, points: int, samples: int, duration: float) -> None:
        edges = np.geomspace(KNEE_SECONDS, KNEE_SECONDS + duration, points - DEGREE + 1) - KNEE_SECONDS
        knots = np.pad(edges, DEGREE, "edge")
        basis = BSpline.design_matrix(np.arange(samples) * duration / samples, knots, DEGREE).toarray()
        seconds = np.convolve(knots[1:-1], np.ones(DEGREE) / DEGREE, "valid")
        weights = basis.copy()
        # Where points lie closer than samples, one that meets no sample takes the nearest.
        nearest = np.minimum(np.rint(seconds / duration * samples), samples - 1).astype(int)
        weights[nearest, range(points)] += 1e-6
        super().__init__(basis=basis.T, weights=weights / weights.sum(0), seconds=seconds)

    def forward(self, points: Tensor) -> Tensor:
        """[..., points] → [..., samples]."""
        return points @ self.basis

    def average(self, signal: Tensor) -> Tensor:
        """[..., samples] → [..., points]: the mean around each point."""
        return signal @ self.weights
