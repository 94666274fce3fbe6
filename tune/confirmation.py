"""Whether the best settings beat the baseline beyond chance, judged on seeds that did not choose them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Self

from scipy import stats

from kickdist.reports.page import number
from tune.folder import Trial
from tune.space import Point

SIGNIFICANCE = 0.05
"""How often a finalist may be said to win when none is better than the baseline."""


@dataclass(frozen=True)
class Candidate:
    """One choice of settings, with a run and a score for each seed."""

    runs: list[Trial]
    scores: list[float]

    @property
    def number(self) -> int:
        return min(run.number for run in self.runs)

    @property
    def settings(self) -> Point:
        return self.runs[0].settings

    @property
    def mean(self) -> float:
        return fmean(self.scores)

    @property
    def deviation(self) -> float:
        return stdev(self.scores)

    @property
    def divergences(self) -> int:
        return sum(run.status == "diverged" for run in self.runs)


@dataclass(frozen=True)
class Lead:
    """How much lower than the baseline's a candidate's mean score is."""

    size: float
    margin: float
    """The largest lead that chance explains."""
    p: float

    @property
    def beyond_chance(self) -> bool:
        return self.p < SIGNIFICANCE


@dataclass(frozen=True)
class Confirmation:
    seeds: list[int]
    candidates: list[Candidate]
    """Best first: by the fewest divergences, and then by the mean score."""

    @classmethod
    def of(cls, runs: Sequence[Trial]) -> Self | None:
        """Compare the settings in `runs` on the seeds that all have completed, if there are two or more.

        A run that diverged counts as the worst score among those compared.
        """
        rows: dict[str, dict[int, Trial]] = defaultdict(dict)
        for run in runs:
            row = rows[repr(run.settings)]
            if run.seed is not None and run.status in ("finished", "diverged"):
                row[run.seed] = run
        if len(rows) < 2:
            return None
        seeds = sorted(set.intersection(*map(set, rows.values())))
        grid = [[row[seed] for seed in seeds] for row in rows.values()]
        scores = [run.result.score for row in grid for run in row if run.result]
        if len(seeds) < 2 or not scores:
            return None
        candidates = [Candidate(row, [min(run.score, max(scores)) for run in row]) for row in grid]
        return cls(seeds, sorted(candidates, key=lambda each: (each.divergences, each.mean, each.number)))

    @property
    def winner(self) -> Candidate:
        return self.candidates[0]

    @property
    def baseline(self) -> Candidate:
        return min(self.candidates, key=lambda candidate: candidate.number)

    def lead(self, candidate: Candidate) -> Lead:
        """A one-sided t-test, paired by seed. Bonferroni's correction allows for picking the best rival."""
        gains = [theirs - ours for theirs, ours in zip(self.baseline.scores, candidate.scores, strict=True)]
        size, error = fmean(gains), stdev(gains) / math.sqrt(len(gains))
        if not error:
            return Lead(size, 0.0, float(size <= 0))
        rivals, student = len(self.candidates) - 1, stats.t(len(gains) - 1)
        margin, p = error * student.isf(SIGNIFICANCE / rivals), rivals * student.sf(size / error)
        return Lead(size, float(margin), min(float(p), 1.0))

    def verdict(self, baseline: str) -> str:
        """The answer in words. `baseline` names the first trial's settings."""
        winner, seeds, rivals = self.winner, len(self.seeds), len(self.candidates) - 1
        if winner is self.baseline:
            return f"Nothing beats {baseline}, which did best over {seeds} seeds."
        lead = self.lead(winner)
        answer = "beat {} beyond chance" if lead.beyond_chance else "did best, but may beat {} only by chance"
        return (
            f"The settings of trial {winner.number} {answer.format(baseline)}. Over {seeds} seeds they lead "
            f"by {number(lead.size)}, and chance explains up to {number(lead.margin)} "
            f"(p = {lead.p:.2g}{f', allowing for picking the best of {rivals}' * (rivals > 1)})."
        )
