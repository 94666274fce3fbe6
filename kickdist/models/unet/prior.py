"""What the training sounds' styles are like: the range of each feature, and which styles are plausible."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from kickdist.metrics.timbre import FEATURES
from kickdist.models.unet.settings import UNetSettings
from kickdist.models.unet.style import Style

ANCHORS = 1024
"""Styles that are kept. A smaller corpus repeats, and a larger one is thinned."""
NEIGHBOURS = 8
BLEND = (2.0, 1.0, 1.0)
"""The Dirichlet distribution of the weights of an anchor and two of its neighbours."""
LEAST_RANGE = 1.0
"""Of a feature, on its scale of 100, for a corpus in which it never changes."""
RIDGE = 0.02
"""About half a feature's variance. It shares a slope among features that rise and fall together."""


class Prior(nn.Module):
    ranges: Tensor  # [2, 7]: the features' values at the ends of their knobs
    anchors: Tensor  # [ANCHORS, width]
    neighbours: Tensor  # [ANCHORS, NEIGHBOURS]
    pitch_slopes: Tensor  # [7, pitch points]: how pitch goes with each feature, in octaves per knob

    def __init__(self, settings: UNetSettings) -> None:
        super().__init__()
        self.settings = settings
        sizes = Style.sizes(settings)
        self.register_buffer("ranges", torch.tensor([[0.0], [100.0]]).repeat(1, len(FEATURES)))
        self.register_buffer("anchors", torch.full((ANCHORS, sum(sizes)), 0.5))
        self.register_buffer("neighbours", torch.zeros(ANCHORS, NEIGHBOURS, dtype=torch.int32))
        self.register_buffer("pitch_slopes", torch.zeros(len(FEATURES), sizes[1]))

    def fit(self, measured: Tensor, plain: int) -> None:
        """To the styles of all examples, on the host. Seeds draw from the first `plain`, the real sounds."""
        style = Style.split(measured, self.settings)
        margin = self.settings.feature_margin
        low, high = style.features.quantile(torch.tensor([margin, 1 - margin]), 0)
        ranges = torch.stack([low, high.maximum(low + LEAST_RANGE)])
        style = _scaled(style, ranges)
        self.ranges.copy_(ranges)

        known = torch.cat([style.features, style.envelope], 1).double()
        known = known - known.mean(0)
        covariance = known.T @ known / len(known) + RIDGE * torch.eye(known.shape[1])
        slopes = torch.linalg.solve(covariance, known.T @ style.pitch.double() / len(known))
        self.pitch_slopes.copy_(slopes[: len(FEATURES)])

        rows = np.arange(ANCHORS) * plain // ANCHORS
        anchors = Style(*(part[rows] for part in style))
        distinct = torch.from_numpy(np.unique(rows, return_index=True)[1])
        # Envelope, pitch and features count alike, however many numbers each has.
        places = torch.cat([part / (part - part.mean(0)).norm().clamp(min=1e-6) for part in anchors], 1)
        order = torch.cdist(places, places[distinct]).argsort(dim=1, stable=True)
        self.anchors.copy_(anchors.joined())
        self.neighbours.copy_(distinct[order[:, np.arange(1, NEIGHBOURS + 1) % len(distinct)]])

    def scaled(self, measured: Style) -> Style:
        """With the features as knobs, from 0 to 1."""
        return _scaled(measured, self.ranges)

    def draw(self, seeds: Sequence[int]) -> Tensor:
        """[len(seeds), width]. Each is a blend of three real styles that lie close together."""
        styles = []
        for random in map(np.random.default_rng, seeds):
            anchor = int(random.integers(ANCHORS))
            chosen = random.choice(NEIGHBOURS, len(BLEND) - 1, replace=False)
            others = self.neighbours[anchor][torch.as_tensor(chosen, device=self.anchors.device)]
            weights = torch.as_tensor(random.dirichlet(BLEND), dtype=torch.float32, device=others.device)
            styles.append(weights @ torch.cat([self.anchors[anchor, None], self.anchors[others]]))
        return torch.stack(styles)


def _scaled(style: Style, ranges: Tensor) -> Style:
    low, high = ranges
    return style._replace(features=((style.features - low) / (high - low)).clamp(0, 1))
