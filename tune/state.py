"""The course of a search: which trial comes next, which may go on, and when to give up."""

import logging
import shutil
from itertools import count, islice

from kickdist.errors import KickdistError
from tune.folder import SearchFolder, Trial
from tune.plan import Plan
from tune.proposals import propose
from tune.resources import Budget
from tune.results import Results, ranked
from tune.rungs import falls
from tune.space import show
from tune.training import Result

log = logging.getLogger("kickdist.search")

FAILURES_IN_A_ROW = 3
"""After this many, the cause is unlikely to lie in the trials' own settings."""


class SearchState:
    """Every change is on disk before it has any effect, so a kill at any moment loses no trial."""

    def __init__(self, plan: Plan, folder: SearchFolder, budget: Budget) -> None:
        self.plan, self.folder, self.budget = plan, folder, budget
        self.runs = {trial.name: trial for trial in folder.trials()}
        """The trials and their reruns."""
        self.fatal: KickdistError | None = None
        """Why the search cannot go on."""
        self._to_propose = max(budget.trials - len(self.trials), 0)
        self._waiting = [trial for trial in self.runs.values() if not trial.over]
        self._failed_before = {trial.name for trial in self._waiting if trial.status == "failed"}
        self._failures = 0
        self._warnings: set[str] = set()
        self._published = False

    @property
    def trials(self) -> list[Trial]:
        return [trial for trial in self.runs.values() if not trial.rerun]

    @property
    def reruns(self) -> list[Trial]:
        return [trial for trial in self.runs.values() if trial.rerun]

    @property
    def remaining(self) -> int:
        """Runs that have yet to start."""
        return len(self._waiting) + self._to_propose

    @property
    def complete(self) -> bool:
        return not self.remaining and all(trial.status != "unfinished" for trial in self.runs.values())

    def next_trial(self) -> Trial | None:
        """A trial that waits, or else a new one, or None if there are no more."""
        if self._waiting:
            trial = self._waiting.pop(0)
            trial.status, trial.note = "unfinished", ""
        elif not self._to_propose:
            return None
        elif (point := propose(self.plan, self.trials)) is not None:
            trial = Trial(number=max((each.number for each in self.trials), default=-1) + 1, point=point)
            self._to_propose -= 1
        else:
            log.info("The space has only %d different trials.", len(self.trials))
            self._to_propose = 0
            return None
        self._keep(trial)
        values = "  ".join(f"{key}={show(value)}" for key, value in trial.point.items())
        verb = "resumes" if trial.evaluations else "starts"
        log.info("Trial %s %s%s", trial.name, verb, "." if trial.rerun else f": {values}")
        return trial

    def add_reruns(self) -> bool:
        """Once all else has ended, queue the reruns that the budget asks for. False if none is missing."""
        if not (self.budget.seeds and self.complete):
            return False
        rivals = self._rivals()
        candidates = [self.trials[0], *rivals] if rivals else []
        for seed in self._new_seeds():
            for trial in candidates:
                rerun = Trial(number=trial.number, point=trial.settings | {"seed": seed}, rerun=True)
                if rerun.name not in self.runs:
                    self._keep(rerun)
                    self._waiting.append(rerun)
        if self._waiting:
            numbers = ", ".join(str(trial.number) for trial in candidates)
            log.info("Confirming trials %s on %d new seeds.", numbers, len(self._new_seeds()))
        return bool(self._waiting)

    def on_result(self, name: str, result: Result) -> bool:
        """Take in what a trial reports, and say whether it goes on."""
        if self.runs[name].status != "unfinished":
            return False
        trial = Trial.model_validate(self.runs[name].model_dump() | result)
        if warning := result.get("warning"):
            self._warn(trial, warning)
        if trial.status == "unfinished" and self._falls(trial):
            trial.status = "stopped"
        self._keep(trial)
        if trial.status != "unfinished":
            self._end(trial)
        return trial.status == "unfinished"

    def results(self) -> Results:
        return Results(self.plan, self.folder, self.trials, self.reruns)

    def publish(self) -> None:
        if self.runs and not self._published:
            self.results().write()
            self._published = True
        # Every time, because the ranks of a stopped trial save once more on their way out.
        for trial in self.runs.values():
            if trial.over:
                shutil.rmtree(self.folder.run(trial).checkpoints, ignore_errors=True)

    def _keep(self, trial: Trial) -> None:
        self.folder.save(trial)
        self.runs[trial.name] = trial
        self._published = False

    def _rivals(self) -> list[Trial]:
        """The finalists, and all that have been: to drop one for its reruns would flatter the others."""
        distinct = {repr(self.trials[0].settings): self.trials[0]}  # a space may vary the seed too
        for trial in ranked(self.trials):
            if trial.result:
                distinct.setdefault(repr(trial.settings), trial)
        finalists = list(distinct.values())[1 : 1 + self.budget.finalists]
        earlier = {repr(rerun.settings): self.runs[str(rerun.number)] for rerun in self.reruns}
        rivals = {repr(trial.settings): trial for trial in finalists} | earlier
        return [trial for trial in rivals.values() if trial.number]

    def _new_seeds(self) -> list[int]:
        """Those of earlier reruns, and then the next after the search's own that no trial had."""
        earlier = sorted({rerun.point["seed"] for rerun in self.reruns})
        taken = {*earlier, *(trial.seed for trial in self.trials)}
        following = (seed % 2**32 for seed in count(self.plan.base.seed + 1))
        unused = (seed for seed in following if seed not in taken)
        return [*earlier, *islice(unused, max(self.budget.seeds - len(earlier), 0))]

    def _warn(self, trial: Trial, warning: str) -> None:
        """Most warnings hold for every trial, so each is shown once."""
        if warning not in trial.warnings:
            trial.warnings.append(warning)
        if warning not in self._warnings:
            self._warnings.add(warning)
            log.warning("Trial %s warns: %s", trial.name, warning)

    def _falls(self, trial: Trial) -> bool:
        """A trial is judged once at each rung. The baseline and the reruns always run to their end."""
        if trial.number == 0 or trial.rerun or trial.progress >= 1:
            return False
        ahead = [rung for rung in self.plan.rungs if not self.runs[trial.name].best_by(rung)]
        return any(falls(trial, rung, self.trials) for rung in ahead)

    def _is_hopeless(self, failed: Trial) -> bool:
        """Old failures do not count again, or no resume could get past them."""
        self._failures += failed.name not in self._failed_before
        return (failed.name == "0" and not failed.evaluations) or self._failures >= FAILURES_IN_A_ROW

    def _end(self, trial: Trial) -> None:
        if trial.status != "failed":
            self._failures = 0
        elif self._is_hopeless(trial):
            self.fatal = self.fatal or KickdistError(f"Trial {trial.name} failed: {trial.note}")
        if self.fatal:
            return
        self.publish()
        if trial.result:
            outcome = f"score {trial.score:.3f}{', the best so far' * (ranked(self.trials)[0] is trial)}"
        else:
            outcome = trial.note.removesuffix(".")
        where = f" at {trial.progress:.0%}" * (trial.status == "stopped")
        log.info("Trial %s %s%s: %s.", trial.name, trial.status, where, outcome)
