"""Smooth curves over a sound's length, each given by a few points that lie closest at the attack."""

import numpy as np
from scipy.interpolate import BSpline
from torch import Tensor

from kickdist.audio import LENGTH, RATE
from kickdist.nn.buffers import ConstantBuffers

SECONDS = LENGTH / RATE
KNEE_SECONDS = 0.012
"""Points are evenly spaced well before this time, and ever further apart after it."""
DEGREE = 2
"""The lowest that has no corners, which would click."""


class Splines(ConstantBuffers):
    """B-splines of `points` numbers, sampled at `samples` even times."""

    basis: Tensor  # [points, samples]
    weights: Tensor  # [samples, points]
    seconds: Tensor  # [points]: where each point has most effect

    def __init__(self, points: int, samples: int) -> None:
        edges = np.geomspace(KNEE_SECONDS, KNEE_SECONDS + SECONDS, points - DEGREE + 1) - KNEE_SECONDS
        knots = np.pad(edges, DEGREE, "edge")
        basis = BSpline.design_matrix(np.arange(samples) * SECONDS / samples, knots, DEGREE).toarray()
        seconds = np.convolve(knots[1:-1], np.ones(DEGREE) / DEGREE, "valid")
        weights = basis.copy()
        # Where points lie closer than samples, one that meets no sample takes the nearest.
        weights[np.minimum(np.rint(seconds / SECONDS * samples), samples - 1).astype(int), range(points)] += (
            1e-6
        )
        super().__init__(basis=basis.T, weights=weights / weights.sum(0), seconds=seconds)

    def forward(self, points: Tensor) -> Tensor:
        """[..., points] → [..., samples]."""
        return points @ self.basis

    def average(self, signal: Tensor) -> Tensor:
        """[..., samples] → [..., points]: the mean around each point."""
        return signal @ self.weights
