"""Batch normalisation that gives the same run on any number of ranks."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn
from torch.nn import functional


class GroupedBatchNorm(nn.Module):
    """Normalises [batch, channels, ...] over fixed groups of neighbours in the batch. It has no weights.

    Training keeps no running statistics, which would differ from rank to rank and lag behind the averaged
    weights. Those for generating are measured by a pass under `calibrating`.
    """

    mean: Tensor
    variance: Tensor

    def __init__(self, channels: int, group: int) -> None:
        super().__init__()
        self.group, self.measuring = group, False
        self.register_buffer("mean", torch.zeros(channels))
        self.register_buffer("variance", torch.ones(channels))

    def forward(self, x: Tensor) -> Tensor:
        if self.measuring:
            variance, mean = torch.var_mean(x.detach().float(), [0, *range(2, x.ndim)], correction=0)
            self.mean.copy_(mean)
            self.variance.copy_(variance)
        elif self.training:
            groups = [functional.batch_norm(each, None, None, training=True) for each in x.split(self.group)]
            return groups[0] if len(groups) == 1 else torch.cat(groups)
        return functional.batch_norm(x, self.mean, self.variance)


@contextmanager
def calibrating(network: nn.Module) -> Iterator[None]:
    """Within this block, a pass through `network` sets its norms' statistics to those of the batch."""
    norms = [each for each in network.modules() if isinstance(each, GroupedBatchNorm)]
    for norm in norms:
        norm.measuring = True
    try:
        with torch.no_grad():
            yield
    finally:
        for norm in norms:
            norm.measuring = False
