"""The Wasserstein objective with a gradient penalty (WGAN-GP; Gulrajani et al., 2017), for all GANs."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from pydantic import NonNegativeFloat, PositiveInt
from torch import Tensor

from kickdist.config import Settings
from kickdist.recipe import Batch, Metrics, Recipe, Step

Score = Callable[[Tensor], Tensor]
"""A critic: [copies × batch.size, ...] → one score each. Real and fake come as two copies in one call."""
Labels = Tensor | None
"""The class of each example, if the networks are conditional."""


def draw_shifts(batch: Batch, rows: int, layers: int, limit: int) -> Tensor | None:
    """A phase shuffle, [rows, layers], for one or more copies of the batch. None if `limit` is 0."""
    draws = batch.integers(2 * limit + 1, rows // batch.size, layers) - limit
    return batch.tensor(np.concatenate(draws.swapaxes(0, 1))) if limit else None


class WassersteinSettings(Settings):
    critic_steps: PositiveInt = 5
    """Updates of the critic for each update of the generator."""
    penalty_weight: NonNegativeFloat = 10
    """λ, the weight of the gradient penalty."""
    penalty_every: PositiveInt = 1
    """Apply the penalty only in every so many steps, that many times as strongly, to save time."""

    def penalty_weight_at(self, step: int) -> float:
        return 0.0 if step % self.penalty_every else self.penalty_weight * self.penalty_every


def gradient_penalty(score: Score, real: Tensor, fake: Tensor, batch: Batch) -> Tensor:
    """Mean squared distance from 1 of the critic's slope, at random points between real and fake."""
    share = batch.uniform(*[1] * (real.ndim - 1))
    between = torch.lerp(real.float(), fake.float(), share).detach().requires_grad_()
    slope = batch.input_gradient(score(between), between).flatten(1).norm(dim=1)
    return (slope - 1).square().mean()


def critic_loss(
    score: Score, real: Tensor, fake: Tensor, batch: Batch, penalty_weight: float
) -> tuple[Tensor, Metrics]:
    """The critic's loss, with its estimate of the Wasserstein distance and its penalty."""
    real_scores, fake_scores = score(torch.cat([real, fake])).float().chunk(2)
    distance = real_scores.mean() - fake_scores.mean()
    if not penalty_weight:
        return -distance, {"wasserstein": distance.detach()}
    penalty = gradient_penalty(score, real, fake, batch)
    figures = {"wasserstein": distance.detach(), "gradient_penalty": penalty.detach()}
    return penalty_weight * penalty - distance, figures


class WassersteinRecipe(Recipe):
    """The step of a WGAN-GP. A system says what its critic sees, and how it scores that."""

    objective: WassersteinSettings

    def step(self, step: Step) -> None:
        for _ in range(self.objective.critic_steps):
            step.update("critic", partial(self._critic_loss, step))
        step.update("generator", partial(self._generator_loss, step))

    def _critic_loss(self, step: Step, batch: Batch) -> tuple[Tensor, Metrics]:
        with torch.no_grad():
            real, labels = self._real(step, batch)
            fake = self._fake(step, batch, labels)
        score = partial(self._score, step, batch, labels)
        return critic_loss(score, real, fake, batch, self.objective.penalty_weight_at(step.number))

    def _generator_loss(self, step: Step, batch: Batch) -> tuple[Tensor, Metrics]:
        labels = self._labels(batch)
        return -self._score(step, batch, labels, self._fake(step, batch, labels)).float().mean(), {}

    def _labels(self, batch: Batch) -> Labels:
        return None

    @abstractmethod
    def _real(self, step: Step, batch: Batch) -> tuple[Tensor, Labels]: ...

    @abstractmethod
    def _fake(self, step: Step, batch: Batch, labels: Labels) -> Tensor: ...

    @abstractmethod
    def _score(self, step: Step, batch: Batch, labels: Labels, examples: Tensor, /) -> Tensor: ...
