"""Where in a run trials can be compared, and so stopped."""

import math
from collections.abc import Iterable

from kickdist.config import Config
from kickdist.training.schedule import Schedule

DIP = 0.2
"""Share of the last stage allowed for recovering from its start, however short the fade."""
EARLIEST = 0.25
"""Before this share of a run, a score says more about a trial's speed than about where it will end."""
LATEST = 0.85
"""Stopping a trial later than this saves too little."""
SPACING = 1.5
"""Each rung lies this many times as far into the run as the one before."""
ROUNDING = 1e-9


def settled(config: Config, stages: int) -> float:
    """The progress from which a run is at full resolution, and past its last fade and dip."""
    schedule = config.schedule
    start = Schedule(schedule, stages).bounds[-2]
    if not start:
        return 0.0
    fade = 0.0 if schedule.fading == "none" else schedule.fade_fraction
    # An evaluation judges the step before it.
    step = 1 / config.train.steps if config.train.steps else 0.0
    return start + (1 - start) * max(fade, DIP) + step


def place_rungs(settling: Iterable[float], evaluations: int) -> list[float]:
    """The progress at each rung. All lie on evaluations, after the last of `settling`."""
    rungs = []
    earliest = max(EARLIEST, max(settling) + 2 * ROUNDING)
    while (rung := math.ceil(earliest * evaluations - ROUNDING) / evaluations) <= LATEST:
        rungs.append(rung)
        earliest = rung * SPACING
    return rungs
