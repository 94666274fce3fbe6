"""Controls that several synths share: the class, and the amount of noise in each layer."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from kickdist.synth import CLASS, Control, ControlValues

MOST_NOISE = 4.0


class Classes(nn.Module):
    """With no class asked for, each comes up as often as it did in training."""

    shares: Tensor

    def __init__(self, names: Sequence[str], latent_size: int) -> None:
        super().__init__()
        self.names, self.latent_size = tuple(names), latent_size
        self.controls = (Control(CLASS, "The kind of sound", choices=self.names),) if names else ()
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
        device, randoms = self.shares.device, [np.random.default_rng(seed) for seed in seeds]
        latents = np.stack([random.standard_normal(self.latent_size, np.float32) for random in randoms])
        return torch.as_tensor(latents, device=device), self._labels(randoms, controls)

    def _labels(self, randoms: Sequence[np.random.Generator], controls: Sequence[ControlValues]) -> Tensor:
        device = self.shares.device
        if not self.names:
            return torch.zeros(len(controls), dtype=torch.long, device=device)
        asked = [self.names.index(values[CLASS]) if CLASS in values else -1 for values in controls]
        labels = torch.tensor(asked, device=device)
        drawn = self.draw(torch.tensor([random.random() for random in randoms], device=device))
        return torch.where(labels < 0, drawn, labels)


def noise_controls(layers: Sequence[str]) -> tuple[Control, ...]:
    return tuple(
        Control(
            f"noise.{layer}", f"Noise in the {layer} layer", 1.0, 0.0, MOST_NOISE, label=layer, group="Noise"
        )
        for layer in layers
    )


def noise_amounts(layers: Sequence[str], controls: Sequence[ControlValues]) -> np.ndarray:
    """[batch, layers]."""
    return np.array(
        [[values.get(f"noise.{layer}", 1) for layer in layers] for values in controls], np.float32
    )
