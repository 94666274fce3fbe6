"""How a run divides into stages and phases, which only its recipe knows."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from kickdist.config import Config
from kickdist.training.fit import build_recipe
from kickdist.training.schedule import Schedule


@dataclass(frozen=True)
class Stages:
    count: int
    phase_starts: tuple[int, ...] = ()

    @classmethod
    def of(cls, config: Config) -> Self:
        recipe = build_recipe(config, ())
        return cls(len(recipe.stages), tuple(recipe.phase_starts))

    def schedule(self, config: Config) -> Schedule:
        return Schedule(config.schedule, self.count, self.phase_starts)

    @property
    def phases(self) -> list[range]:
        return [range(first, end) for first, end in pairwise([0, *self.phase_starts, self.count])]

    @property
    def early(self) -> list[int]:
        """The stages that grow into another. Without any, there is nothing to fade."""
        return [stage for phase in self.phases for stage in phase[:-1]]
