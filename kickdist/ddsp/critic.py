"""Scores the features of sounds: higher for those that look real."""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.ddsp.layout import (
    STAGE_LIMITS_HZ,
    stage_weight,
)
from kickdist.ddsp.settings import FastSettings
from kickdist.nn.layers import LEAK, Dense, Residual

GROUP = 4
"""Neighbours in a batch whose spread the critic sees. Fixed groups keep it the same on any ranks."""


class Critic(nn.Module):
    """Each stage adds an input layer, for the figures of the bands that it brings."""

    order: Tensor

    def __init__(self, settings: FastSettings, hz: np.ndarray, classes: int) -> None:
        super().__init__()
        width = settings.critic_width
        first_stage = np.searchsorted(STAGE_LIMITS_HZ, hz)
        self.sizes = np.bincount(first_stage).tolist()
        self.register_buffer(
            "order", torch.from_numpy(np.argsort(first_stage, kind="stable")), persistent=False
        )
        self.inputs = nn.ModuleList(Dense(size, width, math.sqrt(2 / len(self.sizes))) for size in self.sizes)
        self.blocks = nn.Sequential(*(Residual(width) for _ in range(settings.critic_depth)))
        self.mix = Dense(width + 1, width, math.sqrt(2))
        self.score = Dense(width, 1 + classes)  # one score for all classes, and a correction for each

    def forward(self, features: Tensor, labels: Tensor, stage: int, alpha: float) -> Tensor:
        parts = features.index_select(1, self.order).split(self.sizes, dim=1)
        seen = [stage_weight(i, stage, alpha) * self.inputs[i](parts[i]) for i in range(stage + 1)]
        hidden = self.blocks(functional.leaky_relu(torch.stack(seen).sum(0), LEAK))
        groups = hidden.float().unflatten(0, (-1, GROUP))
        variance = (groups - groups.mean(1, keepdim=True)).square().mean(1)
        spread = (variance + 1e-8).sqrt().mean(1, keepdim=True).repeat_interleave(GROUP, dim=0)
        scores = self.score(functional.leaky_relu(self.mix(torch.cat([hidden, spread], 1)), LEAK)).float()
        if scores.shape[1] == 1:
            return scores[:, 0]
        return scores[:, 0] + scores.gather(1, 1 + labels[:, None])[:, 0]
