"""What each of the fast preset's choices is worth: python benchmarks/fast_choices.py KICKS OUT [CHOICE...]

Trains the preset once with each choice changed, and judges the results against the training folder.
Finished runs in OUT are used again.
"""

from pathlib import Path
from typing import Annotated, Any

import typer

import kickdist
from kickdist.cli.console import new_app, run
from kickdist.cli.train import Assignments
from kickdist.config.toml import parse_assignment
from kickdist.errors import unknown
from kickdist.evaluation.evaluate import evaluate
from kickdist.reports.tables import print_rows

CHOICES: dict[str, dict[str, Any]] = {
    "default": {},
    "no-growth": {"schedule.grow": False},
    "no-guide": {"objective.guide_weight": 0},
    "no-outline-loss": {"objective.outline_weight": 0},
    "no-quality-loss": {"objective.quality_weight": 0},
    "no-harmonics": {"format_version": 2},
    "no-texture": {"model.texture": False, "model.harmonics": 0},
    "wide": {"model.width": 512},
    "plain": {"format_version": 1},
}
COLUMNS = ("name", "auc", "kad", "precision", "coverage", "q_mean", "tail_noise_db", "steady_tones")


def main(
    kicks: Path,
    out: Path,
    choices: Annotated[list[str] | None, typer.Argument()] = None,
    steps: int = 1000,
    seed: int = 0,
    assignments: Assignments = None,
) -> None:
    runs = []
    changes = dict(map(parse_assignment, assignments or ()))
    for name in choices or CHOICES:
        if name not in CHOICES:
            raise unknown("choice", name, CHOICES)
        common = {"data.folder": kicks, "train.steps": steps, "train.evaluations": 1, "seed": seed}
        runs.append(kickdist.fit(common | changes | CHOICES[name] | {"out": out / f"{name}-{seed}"}).folder)
    rows = evaluate([str(folder) for folder in runs], kicks, seed=1000)
    print_rows([{column: row[column] for column in COLUMNS} for row in rows[: len(runs)]], "table")


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
