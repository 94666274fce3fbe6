"""Where each class lies among the codes, and which class a sound belongs to."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

OUTLINE = (16, 16)
"""Bands and frames that a spectrogram is averaged down to for telling its class."""
SHRINKAGE = 0.1
"""Added to each variance of an outline, in square nepers, so that a few sounds suffice."""
LEAST_VARIANCE = 1e-6
"""Of a class's codes in any direction, which keeps its axes invertible."""


class ClassPca(nn.Module):
    """Gives each class *coordinates* that are about standard normal, the most audible first."""

    centres: Tensor
    axes: Tensor
    discriminants: Tensor
    thresholds: Tensor

    def __init__(self, classes: int, size: int) -> None:
        super().__init__()
        self.register_buffer("centres", torch.zeros(classes, size))
        self.register_buffer("axes", torch.eye(size).repeat(classes, 1, 1))
        self.register_buffer("discriminants", torch.zeros(classes, OUTLINE[0] * OUTLINE[1]))
        self.register_buffer("thresholds", torch.zeros(classes))

    def codes(self, coordinates: Tensor, classes: Tensor) -> Tensor:
        """[batch, size] under class weights [batch, classes]."""
        return (classes.T[:, :, None] * (coordinates @ self.axes + self.centres[:, None])).sum(0)

    def coordinates(self, codes: Tensor, labels: Tensor) -> Tensor:
        offsets = codes - self.centres[labels]
        return torch.linalg.solve_ex(self.axes[labels].mT, offsets[..., None]).result[..., 0]

    def classify(self, levels: Tensor) -> Tensor:
        return (outline(levels) @ self.discriminants.T - self.thresholds).argmax(1)

    def fit_axes(self, label: int, codes: Tensor, levels: Tensor) -> None:
        """The principal components of one class's codes, turned to explain the most of its levels.

        The MMD makes codes vary alike in all directions, so their own variance cannot rank the axes.
        """
        self.centres[label] = codes.mean(0)
        centred, levels = (codes - codes.mean(0)).double(), levels.flatten(1).double()
        variances, directions = torch.linalg.eigh(centred.T @ centred / len(codes))
        spreads = variances.clamp(min=LEAST_VARIANCE).sqrt()
        effects = (centred @ directions / spreads).T @ levels  # [size, cells]
        turn = torch.linalg.eigh(effects @ effects.T).eigenvectors.flip(1).T
        turn = turn * torch.where(turn @ effects.sum(1) < 0, -1, 1)[:, None]  # upwards is more sound
        self.axes[label] = turn @ (directions * spreads).T

    def fit_classifier(self, outlines: Sequence[Tensor]) -> None:
        """Linear discriminant analysis of each class's `outline`s."""
        means = torch.stack([each.mean(0) for each in outlines])
        within = torch.cat([each - each.mean(0) for each in outlines])
        covariance = within.T @ within / len(within)
        covariance.diagonal().add_(SHRINKAGE)
        self.discriminants.copy_(torch.linalg.solve(covariance, means.T).T)
        self.thresholds.copy_((self.discriminants * means).sum(1) / 2)


def outline(levels: Tensor) -> Tensor:
    return functional.adaptive_avg_pool2d(levels, OUTLINE).flatten(1)
