"""Stages, fades and the cooldown, as functions of a run's progress from 0 to 1."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate

from kickdist.config import ScheduleSettings
from kickdist.errors import KickdistError


@dataclass(frozen=True)
class Position:
    stage: int
    alpha: float
    """Weight of the newest stage."""
    eta: float
    """Share of the learning rates that applies: the η-fade times the cooldown."""


class Schedule:
    def __init__(self, settings: ScheduleSettings, stages: int) -> None:
        lengths = settings.stage_lengths if settings.grow else (0.0,) * (stages - 1) + (1.0,)
        if len(lengths) != stages:
            raise KickdistError(
                f"schedule.stage_lengths needs {stages} numbers for this preset, not {len(lengths)}."
            )
        self.settings = settings
        self.bounds = [bound / sum(lengths) for bound in accumulate(lengths, initial=0.0)]
        """Stage i lasts from `bounds[i]` to `bounds[i + 1]`."""

    def at(self, progress: float) -> Position:
        settings = self.settings
        stage = bisect_right(self.bounds[:-1], progress) - 1
        start, end = self.bounds[stage : stage + 2]
        # The stage that a run starts with has nothing to fade from.
        faded = min((progress - start) / (end - start) / settings.fade_fraction, 1.0) if start else 1.0
        eta = settings.eta_floor + (1 - settings.eta_floor) * faded if settings.fading == "eta" else 1.0
        if settings.cooldown:
            eta *= min((1 - progress) / settings.cooldown, 1.0)
        return Position(stage, faded if settings.fading == "alpha" else 1.0, eta)
