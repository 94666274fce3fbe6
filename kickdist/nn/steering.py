"""The classes of a synth, and how a seed draws one."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from kickdist.controls import CLASS, ControlValues, class_controls, seed_draws


class Classes(nn.Module):
    """With no class asked for, each comes up as often as it did in training."""

    shares: Tensor

    def __init__(self, names: Sequence[str], latent_size: int) -> None:
        super().__init__()
        self.names, self.latent_size = tuple(names), latent_size
        self.controls = class_controls(names)
        self.register_buffer("shares", torch.ones(max(len(names), 1)))

    def count(self, labels: np.ndarray) -> None:
        self.shares.copy_(torch.from_numpy(np.bincount(labels, minlength=len(self.shares))))

    def draw(self, chances: Tensor) -> Tensor:
        """A label for each number from 0 to 1."""
        bounds = self.shares.cumsum(0)
        return (chances[:, None] * bounds[-1] > bounds[:-1]).sum(1)

    def drawn(self, seeds: Sequence[int]) -> list[str]:
        """The class that each seed has when none is asked for."""
        return [self.names[label] for label in self.latents(seeds, [{}] * len(seeds))[1].tolist()]

    def latents(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> tuple[Tensor, Tensor]:
        """Each seed's normal latent vector, and the label that it asks for or else draws."""
        latents, chances = (
            torch.as_tensor(each, device=self.shares.device) for each in seed_draws(seeds, self.latent_size)
        )
        asked = [
            self.names.index(values[CLASS]) if self.names and CLASS in values else -1 for values in controls
        ]
        labels = torch.tensor(asked, device=self.shares.device)
        return latents, torch.where(labels < 0, self.draw(chances), labels)
