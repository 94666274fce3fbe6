"""Early stopping by asynchronous successive halving (ASHA), at rungs where trials can be compared."""

from collections.abc import Iterable, Sequence
from statistics import median

from kickdist.config import Config
from tune.folder import Trial
from tune.space import Stages

DIP = 0.2
"""Share of a phase's last stage allowed for recovering from its start, however short the fade."""
EARLIEST = 0.25
"""Before this share of a run, a score says more about a trial's speed than about where it will end."""
LATEST = 0.85
"""Stopping a trial later than this saves too little."""
SPACING = 1.5
"""Each rung lies this many times as far into the run as the one before."""
ROUNDING = 1e-9

Span = tuple[float, float]
"""From one progress to another."""


def settled(config: Config, stages: Stages) -> list[Span]:
    """The part of each phase in which a run is at full resolution, and past its last fade and dip."""
    schedule = config.schedule
    bounds = stages.schedule(config).bounds
    # An evaluation judges the step before it.
    step = 1 / config.train.steps if config.train.steps else 0.0
    spans = []
    for phase in stages.phases:
        start, end = bounds[phase[-1]], bounds[phase.stop]
        fades = schedule.fading != "none" and start > bounds[phase.start]
        unsettled = max(schedule.fade_fraction * fades, DIP)
        spans.append((start + (end - start) * unsettled + step if start else 0.0, end))
    return spans


def place_rungs(settling: Iterable[Sequence[Span]], evaluations: int) -> list[float]:
    """The progress at each rung: evaluations at which all runs of `settling` are settled in one phase."""
    shared = [
        (max(start for start, _ in spans), min(end for _, end in spans))
        for spans in zip(*settling, strict=False)
    ]
    rungs = []
    earliest = EARLIEST
    for progress in (number / evaluations for number in range(1, evaluations)):
        comparable = any(start < progress - ROUNDING <= end for start, end in shared)
        if comparable and earliest - ROUNDING <= progress <= LATEST:
            rungs.append(progress)
            earliest = progress * SPACING
    return rungs


def falls(trial: Trial, rung: float, earlier: Iterable[Trial]) -> bool:
    """Whether `trial` has reached `rung` with a score worse than the median of those that did before it."""
    scores = [best.score for other in earlier if (best := other.best_by(rung))]
    best = trial.best_by(rung)
    return bool(best and scores and best.score > median(scores))
