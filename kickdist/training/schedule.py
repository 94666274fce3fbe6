"""Stages, fades and the cooldown, as functions of a run's progress from 0 to 1."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from kickdist.config import ScheduleSettings
from kickdist.errors import KickdistError


@dataclass(frozen=True)
class Position:
    stage: int
    alpha: float
    """Weight of the newest stage."""
    eta: float
    """Share of the learning rates that applies: the η-fade times the cooldown."""


def phases(stages: int, phase_starts: Sequence[int]) -> list[range]:
    """The stages of each phase."""
    return [range(*edges) for edges in pairwise([0, *phase_starts, stages])]


class Schedule:
    def __init__(self, settings: ScheduleSettings, stages: int, phase_starts: Sequence[int] = ()) -> None:
        lengths = list(settings.stage_lengths if settings.grow or phase_starts else (1.0,) * stages)
        if len(lengths) != stages:
            raise KickdistError(
                f"schedule.stage_lengths needs {stages} numbers for this preset, not {len(lengths)}."
            )
        self.phases = phases(stages, phase_starts)
        if not settings.grow:  # the last stage of each phase takes all its time
            for phase in self.phases:
                span = slice(phase.start, phase.stop)
                lengths[span] = [0.0] * (len(phase) - 1) + [sum(lengths[span])]
        self.settings = settings
        self.bounds = [bound / sum(lengths) for bound in accumulate(lengths, initial=0.0)]
        """Stage i lasts from `bounds[i]` to `bounds[i + 1]`."""

    def at(self, progress: float) -> Position:
        settings = self.settings
        stage = bisect_right(self.bounds[:-1], progress) - 1
        start, end = self.bounds[stage : stage + 2]
        phase = next(each for each in self.phases if stage in each)
        phase_start, phase_end = self.bounds[phase.start], self.bounds[phase.stop]
        faded = min((progress - start) / (end - start) / settings.fade_fraction, 1.0)
        if start == phase_start:  # there is nothing to fade from
            faded = 1.0
        eta = settings.eta_floor + (1 - settings.eta_floor) * faded if settings.fading == "eta" else 1.0
        if settings.cooldown:
            eta *= min((phase_end - progress) / (phase_end - phase_start) / settings.cooldown, 1.0)
        return Position(stage, faded if settings.fading == "alpha" else 1.0, eta)
