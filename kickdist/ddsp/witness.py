"""A second, simple judge that compares the spread of all generated sounds with that of the real ones.

A critic asks whether a sound is realistic, and a generator can please it with typical sounds alone. This is
the witness function of a maximum mean discrepancy (Gretton et al., 2012), on random Fourier features. Its
weights learn the gap between the two sets' mean features, so they sum up many batches.
"""

import math

import numpy as np
import torch
from scipy.spatial.distance import pdist
from torch import Tensor, nn

FEATURES = 512
BANDWIDTHS = (1.0, 0.5)
"""Of the Gaussian kernels, in median distances between real sounds."""
LEAST_DISTANCE = 15.0
"""A little under that of a varied folder of kicks. Narrower kernels give steep, noisy gradients."""
PACE = 0.5
"""Scales the weights, so that at the critic's learning rate they average some 50 batches."""


class MmdWitness(nn.Module):
    directions: Tensor
    phases: Tensor

    def __init__(self, size: int, classes: int) -> None:
        """It looks at the first `size` figures of the features."""
        super().__init__()
        self.gaps = nn.Parameter(torch.zeros(max(classes, 1), FEATURES))
        bandwidths = torch.tensor(BANDWIDTHS).repeat(FEATURES // len(BANDWIDTHS))
        self.register_buffer("directions", torch.randn(size, FEATURES) / bandwidths)
        self.register_buffer("phases", 2 * math.pi * torch.rand(FEATURES))
        self.distance = 1.0

    def calibrate(self, real: np.ndarray) -> None:
        self.distance = max(float(np.median(pdist(real[:, : len(self.directions)]))), LEAST_DISTANCE)

    def forward(self, features: Tensor, labels: Tensor) -> Tensor:
        """[batch]: higher where real sounds of the class are denser than generated ones."""
        angles = torch.addmm(
            self.phases, features[:, : len(self.directions)], self.directions, alpha=1 / self.distance
        )
        return (PACE * self.gaps[labels] * math.sqrt(2) * angles.cos()).mean(1)

    def loss(self, real: Tensor, fake: Tensor, labels: Tensor) -> Tensor:
        """Least when the weights equal the gap."""
        gap = self(real, labels) - self(fake, labels)
        return ((PACE * self.gaps[labels]).square().mean(1) / 2 - gap).mean()
