"""A prior over the broad outline of a sound, which leaves the generator only the detail to invent.

Drums fall into many small families, and a GAN that starts from a normal distribution spends its training on
finding them, and fills the gaps with duds. Here it is conditioned on a blurred *outline*: the first principal
components of a sound's features, plus noise. Outlines are drawn from a kernel density estimate.
"""

import numpy as np
import torch
from torch import Tensor, nn

POINTS = 4096
"""Kernels in the estimate, over all classes."""
LEAST_POINTS = 32


class OutlinePrior(nn.Module):
    points: Tensor

    def __init__(self, size: int, blur: float, classes: int) -> None:
        super().__init__()
        classes = max(classes, 1)
        self.size, self.blur = size, blur
        self.register_buffer("points", torch.zeros(classes, max(POINTS // classes, LEAST_POINTS), size))

    def forward(self, normals: Tensor, labels: Tensor) -> Tensor:
        """Outlines from [batch, 1 + size] normal draws. The first of each picks a kernel."""
        count = self.points.shape[1]
        picks = (torch.special.ndtr(normals[:, 0]) * count).long().clamp(max=count - 1)
        return self.blurred(self.points[labels, picks], normals[:, 1:])

    def blurred(self, outlines: Tensor, normals: Tensor) -> Tensor:
        return (outlines + self.blur * normals) / (1 + self.blur**2) ** 0.5


def principal_projection(offsets: np.ndarray, size: int) -> np.ndarray:
    """[features, size]: onto the widest axes of `offsets`, scaled to give them a mean variance of one."""
    variances, axes = np.linalg.eigh(offsets.T.astype(np.float64) @ offsets / len(offsets))
    axes = axes[:, ::-1][:, :size]
    signs = np.sign(axes[np.abs(axes).argmax(0), range(size)])  # which a solver is free to choose
    return (axes * signs / np.sqrt(variances[-size:].mean() + 1e-3)).astype(np.float32)
