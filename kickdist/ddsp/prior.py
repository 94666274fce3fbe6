"""A prior over the broad outline of a sound, which leaves the generator only the detail to invent.

Drums fall into many small families, and a GAN that starts from a normal distribution spends its training on
finding them, and fills the gaps with duds. Here it is conditioned on a blurred *outline*: the first principal
components of a sound's features, plus noise. Outlines are drawn from a kernel density estimate.
"""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn

POINTS = 4096
"""Kernels in the estimate, over all classes."""
LEAST_POINTS = 32
SHUFFLE = 7927
"""A prime above `POINTS`. Neighbouring kernels are of one sound, and neighbouring draws should not be."""


class OutlinePrior(nn.Module):
    projection: Tensor  # [features, size]
    origins: Tensor  # [classes, size]: the projection of each class's mean
    points: Tensor  # [classes, kernels, size]

    def __init__(self, size: int, blur: float, classes: int) -> None:
        super().__init__()
        classes = max(classes, 1)
        self.size, self.blur = size, blur
        self.register_buffer("projection", torch.zeros(0, size))
        self.register_buffer("origins", torch.zeros(classes, size))
        self.register_buffer("points", torch.zeros(classes, max(POINTS // classes, LEAST_POINTS), size))
        self.register_load_state_dict_pre_hook(OutlinePrior._make_room)

    def resize(self, features: int) -> None:
        """Only training knows the number of features, and only training uses them."""
        self.projection = self.projection.new_zeros(features, self.size)

    def _make_room(self, weights: Mapping[str, Tensor], prefix: str, *_: object) -> None:
        if not len(self.projection) and (stored := weights.get(f"{prefix}projection")) is not None:
            self.resize(stored.numel() // self.size)

    def fit(self, features: Tensor, scale: Tensor) -> None:
        """To [classes, kernels, features]. Axes and origins that the generator has learnt with are kept."""
        if not self.projection.any():
            means = features.mean(1)
            offsets = ((features - means[:, None]) * scale).flatten(0, 1).cpu().numpy()
            axes = torch.from_numpy(principal_projection(offsets, self.size)).to(scale.device)
            self.projection.copy_(scale[:, None] * axes)
            self.origins.copy_(means @ self.projection)
        self.points.copy_(features @ self.projection - self.origins[:, None])

    def outlines(self, features: Tensor, labels: Tensor, normals: Tensor) -> Tensor:
        """Of real sounds, blurred as the drawn ones are."""
        return self._blurred(features @ self.projection - self.origins[labels], normals)

    def forward(self, normals: Tensor, labels: Tensor) -> Tensor:
        """Outlines from [batch, 1 + size] normal draws. The first of each picks a kernel."""
        count = self.points.shape[1]
        picks = (torch.special.ndtr(normals[:, 0]) * count).long().clamp(max=count - 1) * SHUFFLE % count
        return self._blurred(self.points[labels, picks], normals[:, 1:])

    def _blurred(self, outlines: Tensor, normals: Tensor) -> Tensor:
        return (outlines + self.blur * normals) / (1 + self.blur**2) ** 0.5


def principal_projection(offsets: np.ndarray, size: int) -> np.ndarray:
    """[features, size]: onto the widest axes of `offsets`, scaled to give them a mean variance of one."""
    variances, axes = np.linalg.eigh(offsets.T.astype(np.float64) @ offsets / len(offsets))
    axes = axes[:, ::-1][:, :size]
    signs = np.sign(axes[np.abs(axes).argmax(0), range(size)])  # which a solver is free to choose
    return (axes * signs / np.sqrt(variances[-size:].mean() + 1e-3)).astype(np.float32)
