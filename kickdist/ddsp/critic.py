"""Scores the features of sounds: higher for those that look real."""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.ddsp.features import CriticFeatures
from kickdist.ddsp.fine_structure import BAND_STARTS
from kickdist.ddsp.layout import STAGE_LIMITS_HZ, stage_weight
from kickdist.ddsp.settings import FastSettings
from kickdist.nn.layers import Dense, Residual
from kickdist.nn.portable import LEAK

GROUP = 4
"""Neighbours in a batch whose spread the critic sees. Fixed groups keep it the same on any ranks."""


class FlickerNet(nn.Module):
    """Convolutions over the attack's fine envelopes, so that a burst is recognised wherever it falls."""

    CHANNELS = 32

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = Dense(4 * len(BAND_STARTS), self.CHANNELS, math.sqrt(2))
        self.second = Dense(4 * self.CHANNELS, self.CHANNELS, math.sqrt(2))
        self.output = Dense(2 * self.CHANNELS, width, 2)

    def forward(self, levels: Tensor) -> Tensor:
        x = levels.unflatten(1, (len(BAND_STARTS), -1)).mT  # [batch, frames, bands]
        x = 4 * x.diff(dim=1, prepend=x[:, :1])
        for layer in (self.first, self.second):  # four taps, and a stride of two
            pairs = x[:, : x.shape[1] // 2 * 2].unflatten(1, (-1, 2)).flatten(2)
            windows = torch.cat([pairs[:, :-1], pairs[:, 1:]], 2)
            x = functional.leaky_relu(layer(windows.flatten(0, 1)), LEAK).unflatten(0, windows.shape[:2])
        return self.output(torch.cat([x.mean(1), x[:, :4].mean(1)], 1))


class Critic(nn.Module):
    """Each stage adds an input layer, for the figures of the bands that it brings."""

    order: Tensor

    def __init__(self, settings: FastSettings, features: CriticFeatures, classes: int) -> None:
        super().__init__()
        width, hz = settings.critic_width, np.concatenate(list(features.hz.values()))
        first_stage = np.searchsorted(STAGE_LIMITS_HZ, hz)
        self.sizes = np.bincount(first_stage).tolist()
        self.register_buffer(
            "order", torch.from_numpy(np.argsort(first_stage, kind="stable")), persistent=False
        )
        self.inputs = nn.ModuleList(Dense(size, width, math.sqrt(2 / len(self.sizes))) for size in self.sizes)
        self.blocks = nn.Sequential(*(Residual(width) for _ in range(settings.critic_depth)))
        self.mix = Dense(width + 1, width, math.sqrt(2))
        self.score = Dense(width, 1 + classes)  # one score for all classes, and a correction for each
        self.outline = Dense(settings.outline_size, width) if settings.outline_size else None
        self.flicker = FlickerNet(width) if features.fine else None
        self.flicker_columns = features.columns("flicker") if features.fine else None

    def forward(
        self, features: Tensor, labels: Tensor, stage: int, alpha: float, outlines: Tensor | None = None
    ) -> Tensor:
        parts = features.index_select(1, self.order).split(self.sizes, dim=1)
        seen = [stage_weight(i, stage, alpha) * self.inputs[i](parts[i]) for i in range(stage + 1)]
        if self.outline:
            seen.append(self.outline(outlines))
        if self.flicker and stage == 2:
            seen.append(alpha * self.flicker(features[:, self.flicker_columns]))
        hidden = self.blocks(functional.leaky_relu(torch.stack(seen).sum(0), LEAK))
        groups = hidden.float().unflatten(0, (-1, GROUP))
        variance = (groups - groups.mean(1, keepdim=True)).square().mean(1)
        spread = (variance + 1e-8).sqrt().mean(1, keepdim=True).repeat_interleave(GROUP, dim=0)
        scores = self.score(functional.leaky_relu(self.mix(torch.cat([hidden, spread], 1)), LEAK)).float()
        if scores.shape[1] == 1:
            return scores[:, 0]
        return scores[:, 0] + scores.gather(1, 1 + labels[:, None])[:, 0]
