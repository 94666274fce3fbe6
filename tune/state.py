"""The course of a search: which trial comes next, which may go on, and when to give up."""

import logging

from kickdist.errors import KickdistError
from tune.folder import SearchFolder, Trial
from tune.plan import Plan
from tune.proposals import propose
from tune.results import drop_checkpoints, publish, ranked
from tune.rungs import falls
from tune.space import show
from tune.training import Result

log = logging.getLogger("kickdist.search")

FAILURES_IN_A_ROW = 3
"""After this many, the cause is unlikely to lie in the trials' own settings."""


class SearchState:
    """Every change is on disk before it has any effect, so a kill at any moment loses no trial."""

    def __init__(self, plan: Plan, folder: SearchFolder, wanted: int) -> None:
        self.plan, self.folder = plan, folder
        self.trials = {trial.number: trial for trial in folder.trials()}
        self.wanted = max(wanted, len(self.trials))
        self.fatal: KickdistError | None = None
        """Why the search cannot go on."""
        self._waiting = [trial for trial in self.trials.values() if not trial.over]
        self._failed_before = {trial.number for trial in self._waiting if trial.status == "failed"}
        self._failures = 0
        self._published = False

    @property
    def remaining(self) -> int:
        return self.wanted - sum(trial.over for trial in self.trials.values())

    @property
    def complete(self) -> bool:
        return self.wanted == sum(trial.status != "unfinished" for trial in self.trials.values())

    def next_trial(self) -> Trial | None:
        """A trial to resume, or else a new one, or None if there are no more."""
        if self._waiting:
            trial = self._waiting.pop(0)
            trial.status, trial.note = "unfinished", ""
        elif len(self.trials) >= self.wanted:
            return None
        elif (point := propose(self.plan, list(self.trials.values()))) is not None:
            trial = Trial(number=max(self.trials, default=-1) + 1, point=point)
        else:
            log.info("The space has only %d different trials.", len(self.trials))
            self.wanted = len(self.trials)
            return None
        self._keep(trial)
        values = "  ".join(f"{key}={show(value)}" for key, value in trial.point.items())
        log.info("Trial %d %s: %s", trial.number, "resumes" if trial.evaluations else "starts", values)
        return trial

    def on_result(self, number: int, result: Result) -> bool:
        """Take in what a trial reports, and say whether it goes on."""
        if self.trials[number].status != "unfinished":
            return False
        trial = Trial.model_validate(self.trials[number].model_dump() | result)
        if trial.status == "unfinished" and self._falls(trial):
            trial.status = "stopped"
        self._keep(trial)
        if trial.status != "unfinished":
            self._end(trial)
        return trial.status == "unfinished"

    def publish(self) -> None:
        if not self._published:
            publish(self.plan, self.folder, list(self.trials.values()))
            self._published = True
        # Every time, because the ranks of a stopped trial save once more on their way out.
        drop_checkpoints(self.folder, self.trials.values())

    def _keep(self, trial: Trial) -> None:
        self.folder.save(trial)
        self.trials[trial.number] = trial
        self._published = False

    def _falls(self, trial: Trial) -> bool:
        """A trial is judged once at each rung. The first is the baseline, and always runs to its end."""
        if trial.number == 0 or trial.progress >= 1:
            return False
        ahead = [rung for rung in self.plan.rungs if not self.trials[trial.number].best_by(rung)]
        return any(falls(trial, rung, self.trials.values()) for rung in ahead)

    def _is_hopeless(self, failed: Trial) -> bool:
        """Old failures do not count again, or no resume could get past them."""
        self._failures += failed.number not in self._failed_before
        return (failed.number == 0 and not failed.evaluations) or self._failures >= FAILURES_IN_A_ROW

    def _end(self, trial: Trial) -> None:
        if trial.status != "failed":
            self._failures = 0
        elif self._is_hopeless(trial):
            self.fatal = self.fatal or KickdistError(f"Trial {trial.number} failed: {trial.note}")
        if self.fatal:
            return
        self.publish()
        if trial.result:
            best = ranked(self.trials.values())[0]
            outcome = f"score {trial.result.score:.3f}{', the best so far' * (best is trial)}"
        else:
            outcome = trial.note.removesuffix(".")
        where = f" at {trial.progress:.0%}" * (trial.status == "stopped")
        log.info("Trial %d %s%s: %s.", trial.number, trial.status, where, outcome)
