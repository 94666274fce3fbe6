"""What the GANs share. They have the same settings, so that one search space fits them all."""

from typing import Annotated

import numpy as np
import torch
from pydantic import Field, PositiveFloat
from torch import Tensor, nn

from kickdist.config import Config, Settings
from kickdist.recipe import Batch

Beta = Annotated[float, Field(ge=0, lt=1)]


class OptimiserSettings(Settings):
    generator_lr: PositiveFloat = 1e-4
    """Adam's learning rate for the generator."""
    critic_lr: PositiveFloat = 1e-4
    """Adam's learning rate for the critic."""
    betas: tuple[Beta, Beta] = (0.5, 0.9)
    """Adam's decay rates."""

    def adam(self, name: str, network: nn.Module) -> torch.optim.Optimizer:
        """The optimiser of the network called `generator` or `critic`."""
        rate = {"generator": self.generator_lr, "critic": self.critic_lr}[name]
        fused = next(network.parameters()).device.type in ("cpu", "cuda")
        return torch.optim.Adam(network.parameters(), rate, self.betas, fused=fused)


class GanConfig(Config):
    optimiser: OptimiserSettings = OptimiserSettings()


def draw_shifts(batch: Batch, rows: int, layers: int, limit: int) -> Tensor | None:
    """A phase shuffle, [rows, layers], for one or more copies of the batch. None if `limit` is 0."""
    draws = batch.integers(2 * limit + 1, rows // batch.size, layers) - limit
    return batch.tensor(np.concatenate(draws.swapaxes(0, 1))) if limit else None
