"""A prior over the broad outline of a sound, which leaves the generator only the detail to invent.

Drums fall into many small families, and a GAN that starts from a normal distribution spends its training on
finding them, and fills the gaps with duds. Here it is conditioned on a blurred *outline*: the first principal
components of a sound's features, plus noise. Outlines are drawn from a kernel density estimate.
"""

import numpy as np

from kickdist.nn.portable import Array, Layer

POINTS = 4096
"""Kernels in the estimate, over all classes."""
LEAST_POINTS = 32
SHUFFLE = 7927
"""A prime above `POINTS`. Neighbouring kernels are of one sound, and neighbouring draws should not be."""


class OutlinePrior(Layer):
    projection: Array  # [features, size]
    origins: Array  # [classes, size]: the projection of each class's mean
    points: Array  # [classes, kernels, size]

    def __init__(self, size: int, blur: float, classes: int) -> None:
        classes, self.size, self.blur = max(classes, 1), size, blur
        kernels = max(POINTS // classes, LEAST_POINTS)
        self.shapes = {
            "projection": (0, size),
            "origins": (classes, size),
            "points": (classes, kernels, size),
        }

    def load(self, weights: dict[str, np.ndarray], prefix: str = "") -> None:
        self.shapes = {
            **self.shapes,
            "projection": (weights[f"{prefix}projection"].size // self.size, self.size),
        }
        super().load(weights, prefix)

    def resize(self, features: int) -> None:
        """Only training knows the number of features, and only training uses them. It needs tensors."""
        self.projection = self.projection.new_zeros(features, self.size)

    def fit(self, features: Array, scale: Array, anew: bool = False) -> None:
        """To [classes, kernels, features] tensors. Axes and origins that the generator knows are kept.

        With `anew` they are replaced, so that even the sounds of a narrow pack lie apart. The new axes are
        then turned as near as they go to the known ones.
        """
        if anew or not self.projection.any():
            means = features.mean(1)
            offsets = (features - means[:, None]).flatten(0, 1)
            axes = scale[:, None] * scale.new_tensor(
                principal_projection((offsets * scale).cpu().numpy(), self.size)
            )
            if self.projection.any():
                left, _, right = np.linalg.svd(((offsets @ axes).T @ offsets @ self.projection).cpu().numpy())
                axes = axes @ scale.new_tensor(left @ right)
            self.projection.copy_(axes)
            self.origins.copy_(means @ self.projection)
        self.points.copy_(features @ self.projection - self.origins[:, None])

    def outlines(self, features: Array, labels: Array, normals: Array) -> Array:
        """Of real sounds, blurred as the drawn ones are."""
        return self._blurred(features @ self.projection - self.origins[labels], normals)

    def forward(self, normals: Array, labels: Array) -> Array:
        """Outlines from [batch, 1 + size] normal draws. The first of each picks a kernel."""
        count = self.points.shape[1]
        picks = self.xp.whole(self.xp.ndtr(normals[:, 0]) * count).clip(max=count - 1) * SHUFFLE % count
        return self._blurred(self.points[labels, picks], normals[:, 1:])

    def _blurred(self, outlines: Array, normals: Array) -> Array:
        return (outlines + self.blur * normals) / (1 + self.blur**2) ** 0.5


def principal_projection(offsets: np.ndarray, size: int) -> np.ndarray:
    """[features, size]: onto the widest axes of `offsets`, scaled to give them a mean variance of one."""
    variances, axes = np.linalg.eigh(offsets.T.astype(np.float64) @ offsets / len(offsets))
    axes = axes[:, ::-1][:, :size]
    signs = np.sign(axes[np.abs(axes).argmax(0), range(size)])  # which a solver is free to choose
    return (axes * signs / np.sqrt(variances[-size:].mean() + 1e-3)).astype(np.float32)
