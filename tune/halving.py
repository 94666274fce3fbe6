"""ASHA on rungs of our own choosing, with a memory that outlasts Ray."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from ray.tune.schedulers import ASHAScheduler

from tune.folder import Trial

REDUCTION = 2
"""One trial in this many passes a rung."""


class Halving:
    """Ray's ASHA has its rungs at times 1, 2, 4 and so on, so it is told that time at each of ours."""

    def __init__(self, rungs: Sequence[float], earlier: Sequence[Trial]) -> None:
        self._rungs = rungs
        self._asha = ASHAScheduler(
            time_attr="time",
            metric="score",
            mode="min",
            max_t=REDUCTION ** len(rungs),
            reduction_factor=REDUCTION,
            stop_last_trials=False,
        )
        for trial in earlier:
            self.passes(trial)

    def passes(self, trial: Trial) -> bool:
        """Whether `trial` may go on. It is judged once at each rung, by its best score up to there."""
        entrant: Any = SimpleNamespace(trial_id=trial.number)
        controller: Any = None
        self._asha.on_trial_add(controller, entrant)
        verdicts = [
            self._asha.on_trial_result(controller, entrant, {"time": REDUCTION**index, "score": best.score})
            for index, rung in enumerate(self._rungs)
            if (best := trial.best_by(rung))
        ]
        # The first trial is the baseline that the others are measured against.
        return trial.number == 0 or trial.progress >= 1 or ASHAScheduler.STOP not in verdicts
