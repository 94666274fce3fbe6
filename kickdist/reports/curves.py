"""Lays out a run's records as charts, for a template to draw as SVG.

A dozen matplotlib figures would take longer than a tiny run does, and their text would shrink on a phone.
Positions are in percent of a chart, from its top left.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import ArrayLike, NDArray

Record = Mapping[str, Any]
Values = NDArray[np.float64]

BOOKKEEPING = {"step", "examples", "seconds", "progress", "stage", "real_q"}
"""Numbers in a record that get no chart of their own."""
MOST_POINTS = 300
"""A longer curve is averaged down to this."""
LOG_RATIO = 8
"""A positive curve whose peak is this far above its median would be squashed on a linear scale."""
PADDING = 0.08  # of a curve's range, above and below it


@dataclass(frozen=True)
class Stage:
    name: str
    start: int
    end: int
    """The last step logged in it."""


@dataclass(frozen=True)
class Chart:
    name: str
    last: float
    points: list[tuple[float, float]]
    ticks: dict[float, str]
    logarithmic: bool
    real: float | None
    """The height of the real sounds' figure, if they have one."""


class Curves:
    """Every figure that the records hold, along one axis of steps."""

    def __init__(self, records: Sequence[Record]) -> None:
        self._records = records
        self.steps: int = max((record["step"] for record in records), default=0)
        self.stages = _stages(records)
        ticks = MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]).tick_values(0, max(self.steps, 1))
        self.ticks = {self.x(step): _short(step) for step in ticks if step <= self.steps}

    def x(self, step: float) -> float:
        return round(100 * float(step) / max(self.steps, 1), 2)

    def charts(self, kind: str) -> list[Chart]:
        """One for each figure in the records of this kind, in the order that they were logged."""
        series: dict[str, list[tuple[int, float]]] = {}
        latest: dict[str, Any] = {}
        for record in self._records:
            if record.get("kind") == kind:
                latest |= record
                for name, value in record.items():
                    if name not in BOOKKEEPING and type(value) in (int, float) and math.isfinite(value):
                        series.setdefault(name, []).append((record["step"], value))
        return [self._chart(name, points, latest.get(f"real_{name}")) for name, points in series.items()]

    def _chart(self, name: str, points: list[tuple[int, float]], real: float | None) -> Chart:
        groups = np.array_split(np.array(points, float), min(len(points), MOST_POINTS))
        steps, values = np.array([group.mean(axis=0) for group in groups]).T
        axis = _Axis(values if real is None else np.append(values, real))
        return Chart(
            name,
            last=points[-1][1],
            points=[(self.x(step), axis.y(value)) for step, value in zip(steps, values, strict=True)],
            ticks={axis.y(tick): _short(tick) for tick in axis.ticks()},
            logarithmic=axis.logarithmic,
            real=None if real is None else axis.y(real),
        )


class _Axis:
    """A vertical scale that holds `values`."""

    def __init__(self, values: Values) -> None:
        self.logarithmic = bool(values.min() > 0 and values.max() > LOG_RATIO * np.median(values))
        self._warp: Callable[[ArrayLike], Values] = np.log10 if self.logarithmic else np.asarray
        low, high = self._warp([values.min(), values.max()])
        padding = (abs(high) / 2 or 1) if math.isclose(low, high, rel_tol=1e-4) else PADDING * (high - low)
        self._low, self._high = low - padding, high + padding

    def y(self, value: float) -> float:
        return round(float(100 * (self._high - self._warp(value)) / (self._high - self._low)), 2)

    def ticks(self) -> list[float]:
        if self.logarithmic:
            locator = LogLocator(subs=(1, 3) if self._high - self._low < 3 else (1,), numticks=7)
            ticks = locator.tick_values(10**self._low, 10**self._high)
        else:
            ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(self._low, self._high)
        return [tick for tick in ticks if 0 <= self.y(tick) <= 100]


def _stages(records: Sequence[Record]) -> list[Stage]:
    stages: list[Stage] = []
    for (_, name), group in groupby(records, lambda record: (record.get("stage"), record.get("stage_name"))):
        if name is not None:
            stages.append(Stage(name, stages[-1].end if stages else 0, list(group)[-1]["step"]))
    return stages


def _short(value: float) -> str:
    for size, suffix in ((1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"
