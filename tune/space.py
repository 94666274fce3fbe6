"""What a search varies: the kinds of dimension, and the space that a preset gets by default."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

from kickdist.config import Config
from kickdist.config.toml import flatten
from kickdist.training.fit import build_recipe
from kickdist.training.schedule import Schedule, phases

Point = dict[str, Any]
"""Values by dotted key, as JSON would hold them."""

PENALTY = "objective.penalty_weight"
SPAN = 4.0
"""Learning rates and the penalty's weight go from the default divided by this to the default times this."""
STAGE_SPAN = 3.0
"""The same for the length of each stage that grows into another."""
# The rungs have to wait for the slowest schedule in the space, so these two decide how much work they save.
LATEST_LAST_STAGE = 1 / 3
LONGEST_FADE = 0.3


@dataclass(frozen=True)
class Choice:
    choices: list[Any]

    def extremes(self) -> list[Any]:
        return self.choices

    def nearest(self, value: Any) -> Any:
        return value if value in self.choices else self.choices[0]

    def __str__(self) -> str:
        return ", ".join(map(show, self.choices))


@dataclass(frozen=True)
class Range:
    """Whole numbers if the ends are. Lists as ends give each element a range of its own."""

    low: Any
    high: Any
    log: bool = False

    def ends(self) -> list[tuple[Any, Any]]:
        return list(zip(elements(self.low), elements(self.high), strict=True))

    def assemble(self, numbers: list[Any]) -> Any:
        """A value from its elements, each moved into its range."""
        inside = [min(max(each, low), high) for each, (low, high) in zip(numbers, self.ends(), strict=True)]
        return inside if isinstance(self.low, list) else inside[0]

    def extremes(self) -> list[Any]:
        return [self.assemble(list(corner)) for corner in product(*map(dict.fromkeys, self.ends()))]

    def nearest(self, value: Any) -> Any:
        comparable = value is not None and len(elements(value)) == len(self.ends())
        return self.assemble(elements(value)) if comparable else self.low

    def __str__(self) -> str:
        return f"{show(self.low)} to {show(self.high)}{', log scale' * self.log}"


Space = dict[str, Choice | Range]


@dataclass(frozen=True)
class Stages:
    """How a run divides into stages and phases, which only its recipe knows."""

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
        return phases(self.count, self.phase_starts)

    @property
    def early(self) -> list[int]:
        """The stages that grow into another. Without any, there is nothing to fade."""
        return [stage for phase in self.phases for stage in phase[:-1]]


def default_space(config: Config, stages: Stages) -> Space:
    """The schedule of a preset that grows, the learning rates and a GAN's penalty, around `config`.

    The last stage of each phase keeps its length, since the score cannot tell what an encoder is worth.
    """
    space: Space = {}
    schedule = config.schedule
    if schedule.grow and (early := stages.early):
        stages.schedule(config)  # refuses the wrong number of lengths
        lengths = dict(enumerate(schedule.stage_lengths))
        growing = sum(lengths[stage] for stage in early)
        room = (sum(lengths.values()) - growing) * LATEST_LAST_STAGE / (1 - LATEST_LAST_STAGE) / growing
        stretch = min(max(room, 1), STAGE_SPAN)
        fade, floor = schedule.fade_fraction, schedule.eta_floor
        space["schedule.fading"] = Choice(["none", "alpha", "eta"])
        space["schedule.fade_fraction"] = Range(min(fade, LONGEST_FADE / 10), max(fade, LONGEST_FADE), True)
        space["schedule.eta_floor"] = Range(min(floor, 0.01), max(floor, 0.5), True)
        shortest = lengths | {stage: rounded(lengths[stage] / STAGE_SPAN) for stage in early}
        longest = lengths | {stage: max(rounded(lengths[stage] * stretch), lengths[stage]) for stage in early}
        space["schedule.stage_lengths"] = Range([*shortest.values()], [*longest.values()], log=True)
    for key, value in settings_of(config).items():
        is_rate = key.startswith("optimiser.") and key.endswith((".lr", "_lr"))
        if is_rate or (key == PENALTY and value):
            space[key] = Range(rounded(value / SPAN), rounded(value * SPAN), log=True)
    return space


def applies(key: str, settings: Mapping[str, Any], stages: Stages) -> bool:
    """Whether `key` has any effect on a run with these settings."""
    grows, fading = settings["schedule.grow"] and bool(stages.early), settings["schedule.fading"]
    return {
        "schedule.stage_lengths": grows or bool(stages.phase_starts),
        "schedule.fading": grows,
        "schedule.fade_fraction": grows and fading != "none",
        "schedule.eta_floor": grows and fading == "eta",
    }.get(key, True)


def settings_of(config: Config) -> Point:
    return flatten(config.model_dump(mode="json"))


def elements(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def rounded(number: float) -> float:
    """Three digits are all that a search can tell apart, and they read well in a config."""
    return float(f"{number:.3g}")


def show(value: Any) -> str:
    """A value as `--set` takes it."""
    if isinstance(value, list):
        return f"[{', '.join(map(show, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)
