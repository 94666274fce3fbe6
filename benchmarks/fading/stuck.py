"""Counts the stages that got stuck in a search over fading, and draws its curves as the thesis's figure 4.3.

    python benchmarks/fading/stuck.py SEARCH

Only stages that add a layer count. The figure is written to SEARCH/stuck.png.
"""

import sys
from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

import numpy as np
import soundfile
from matplotlib.figure import Figure

from kickdist.training.run_folder import RunFolder
from tune.folder import SearchFolder, Trial

FLAT = (0.02, 0.05, 0.1)
"""The first is the limit of a plateau. The others show how much the count depends on it."""
COLLAPSED = 0.01
"""The share of the sounds' energy that must differ between seeds."""


@dataclass(frozen=True)
class Stage:
    run: RunFolder
    evaluations: list[dict[str, Any]]

    def is_flat(self, limit: float) -> bool:
        """Whether the mean Q of the same seeds stands still through its second half, above the real Q."""
        late = [each["q"] for each in self.evaluations[len(self.evaluations) // 2 :]]
        return np.ptp(late) < limit * fmean(late) and min(late) > self.evaluations[-1]["real_q"]

    def is_collapsed(self) -> bool:
        """Whether it ends with one sound for every seed, as a generator does whose ReLUs have died."""
        paths = (self.run.samples / f"step-{self.evaluations[-1]['step']:09d}").glob("*.wav")
        sounds = np.stack([soundfile.read(path)[0] for path in paths])
        return sounds.var(axis=0).mean() <= COLLAPSED * np.square(sounds).mean()


def stages_of(run: RunFolder) -> list[Stage]:
    evaluations = [record for record in run.records() if record["kind"] == "evaluation"]
    return [Stage(run, list(own)) for _, own in groupby(evaluations, key=lambda record: record["stage"])]


def row(fading: str, trials: list[Trial], runs: list[list[Stage]]) -> str:
    scores = [trial.score for trial in trials]
    new = [stage for stages in runs for stage in stages[1:]]
    cells = [
        fading,
        f"{fmean(scores):.0f} ± {stdev(scores):.0f}",
        ", ".join(f"{score:.0f}" for score in scores),
        ", ".join(str(sum(stage.is_flat(limit) for stage in new)) for limit in FLAT),
        f"{sum(stage.is_collapsed() for stage in new)} of {len(new)}",
        f"{sum(any(stage.is_collapsed() for stage in stages[1:]) for stages in runs)} of {len(runs)}",
    ]
    return f"| {' | '.join(cells)} |"


def curves(arms: dict[str, list[list[Stage]]]) -> Figure:
    figure = Figure(figsize=(4.5 * len(arms), 6), layout="constrained")
    grid = figure.subplots(2, len(arms), sharex=True, sharey="row", squeeze=False)
    for column, (fading, runs) in zip(grid.T, arms.items(), strict=True):
        for axes, name in zip(column, ("q", "score"), strict=True):
            for stages in runs:
                points = [(each["step"], each[name]) for stage in stages for each in stage.evaluations]
                (line,) = axes.plot(*zip(*points, strict=True), linewidth=1)
                for last in (stage.evaluations[-1] for stage in stages[1:] if stage.is_collapsed()):
                    axes.plot(last["step"], last[name], "x", color=line.get_color())
            for stage in runs[0][:-1]:
                axes.axvline(stage.evaluations[-1]["step"], color="grey", linestyle=":")
            axes.set(title=f"fading: {fading} (× ends a collapsed stage)", xlabel="step", ylabel=name)
    return figure


def main(folder: SearchFolder) -> None:
    arms = defaultdict(list)
    for trial in sorted(folder.trials(), key=lambda trial: trial.point["seed"]):
        if trial.status == "finished":
            arms[trial.point["schedule.fading"]].append(trial)
    runs = {fading: [stages_of(folder.run(trial)) for trial in trials] for fading, trials in arms.items()}
    limits = ", ".join(f"{limit:.0%}" for limit in FLAT)
    print(f"| Fading | Score | By seed | Stages flat within {limits} | Stages collapsed | Runs with one |")
    print("|---" * 6 + "|")
    for fading, trials in arms.items():
        print(row(fading, trials, runs[fading]))
    curves(runs).savefig(folder.path / "stuck.png")


if __name__ == "__main__":
    main(SearchFolder(Path(sys.argv[1])))
