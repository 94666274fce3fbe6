"""Each setting's effect on the score, as far as a search's trials show it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from scipy import stats

from kickdist.reports.page import number
from tune.confirmation import SIGNIFICANCE
from tune.folder import Trial
from tune.space import Choice, Range, Space, show

PARTS = 3
"""A range is cut into this many parts: the fewest that can show a best value in the middle."""


@dataclass(frozen=True)
class Group:
    """The trials that share a choice, or a part of a range."""

    label: str
    positions: list[float]
    """Their values, or the index of their choice."""
    trials: list[Trial]

    @property
    def score(self) -> float:
        return median(trial.score for trial in self.trials)

    @property
    def summary(self) -> str:
        return number(self.score) if math.isfinite(self.score) else "diverged"


@dataclass(frozen=True)
class Effect:
    name: str
    dimension: Choice | Range
    groups: list[Group]
    p: float
    """Of the Kruskal-Wallis test that the groups score alike, times the number of settings tested."""

    @property
    def beyond_chance(self) -> bool:
        return self.p < SIGNIFICANCE


def effects(trials: Sequence[Trial], space: Space) -> list[Effect]:
    """One for each searched value. A range of lists has one for each element that varies."""
    scored = [trial for trial in trials if trial.over]
    found = []
    for key, dimension in space.items():
        tried = [(trial.point[key], trial) for trial in scored if key in trial.point]
        if isinstance(dimension, Choice) or not isinstance(dimension.low, list):
            found.append((key, dimension, _groups(dimension, tried)))
            continue
        ends = dimension.ends()
        for index in [index for index, (low, high) in enumerate(ends) if low < high] or [0]:
            part = Range(*ends[index], dimension.log)
            groups = _groups(part, [(value[index], trial) for value, trial in tried])
            found.append((f"{key}, no. {index + 1}", part, groups))
    return [Effect(name, each, groups, min(_p(groups) * len(found), 1.0)) for name, each, groups in found]


def _groups(dimension: Choice | Range, tried: Sequence[tuple[Any, Trial]]) -> list[Group]:
    groups = []
    if isinstance(dimension, Choice):
        for index, choice in enumerate(dimension.choices):
            if trials := [trial for value, trial in tried if value == choice]:
                groups.append(Group(show(choice), [index] * len(trials), trials))
        return groups
    for part in range(PARTS):
        if members := [(value, trial) for value, trial in tried if _part(dimension, value) == part]:
            values = [value for value, _ in members]
            label = " to ".join(map(show, sorted({min(values), max(values)})))
            groups.append(Group(label, values, [trial for _, trial in members]))
    return groups


def _part(span: Range, value: float) -> int:
    low, at, high = (math.log(each) if span.log else each for each in (span.low, value, span.high))
    return min(int(PARTS * (at - low) / (high - low)), PARTS - 1) if low < high else 0


def _p(groups: Sequence[Group]) -> float:
    scores = [[trial.score for trial in group.trials] for group in groups]
    if len(scores) < 2 or len({score for group in scores for score in group}) < 2:
        return 1.0
    return float(stats.kruskal(*scores).pvalue)
