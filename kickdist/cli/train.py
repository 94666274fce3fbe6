"""`kickdist train`. The search takes the same flags."""

import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from kickdist.cli.console import new_app, run

Preset = Annotated[str | None, typer.Option(help="The system and its defaults.", show_default="fast")]
Size = Annotated[str | None, typer.Option(metavar="tiny|small|full", help="Its size.", show_default="small")]
ConfigFile = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="Settings in TOML.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="One setting; --dry-run lists them.")
]
Data = Annotated[
    list[Path] | None,
    typer.Option(metavar="DIR|ZIP", help="Samples to learn from. Repeatable.", show_default="demo"),
]
Only = Annotated[
    list[str] | None,
    typer.Option(metavar="DRUM", help="Pick kicks, snares and so on by their names. Repeatable."),
]
Classes = Annotated[
    str | None,
    typer.Option(
        metavar="folders|drums|none",
        help="What the classes are.",
        show_default="folders, or with --only drums",
    ),
]
Steps = Annotated[int | None, typer.Option(help="Length of the run in steps.")]
Minutes = Annotated[float | None, typer.Option(help="Length of the run in minutes.")]
Seconds = Annotated[
    float | None, typer.Option(help="Length of the sounds, for `fast` and `style`.", show_default="0.74")
]
Seed = Annotated[int | None, typer.Option(help="Seed of the weights and all draws.", show_default="0")]


def train(
    out: Annotated[Path | None, typer.Option(metavar="RUN", help="The run folder.")] = None,
    preset: Preset = None,
    size: Size = None,
    config: ConfigFile = None,
    assignments: Assignments = None,
    data: Data = None,
    steps: Steps = None,
    minutes: Minutes = None,
    seed: Seed = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the plan, and train nothing.")] = False,
    seconds: Seconds = None,
    only: Only = None,
    classes: Classes = None,
    start_from: Annotated[
        str | None, typer.Option("--from", metavar="MODEL", help="Start from a bundled or trained model.")
    ] = None,
) -> None:
    """Train a model. The same command again resumes it."""
    from kickdist.training.fit import fit, plan
    from kickdist.training.signals import WARNINGS
    from kickdist.training.starting import resolve

    layers = setting_layers(
        preset, size, config, assignments or (), data, steps, minutes, seed, seconds, only, classes
    )
    settings = resolve(
        *layers, {"out": out} if out else {}, {"train.start_from": start_from} if start_from else {}
    )
    if settings.out is None and (folder := os.environ.get("KICKDIST_DEFAULT_OUT")):  # set by slurm/train.sh
        settings = settings.model_copy(update={"out": Path(folder)})
        if os.environ.get("RANK", "0") == "0":
            advice = f"To resume it in another job, add: --out {shlex.quote(folder)}"
            print(f"Training into {folder}. {advice}", file=sys.stderr)
    if dry_run:
        print(plan(settings))
    elif (signal := fit(settings).signal) and signal not in WARNINGS:
        raise typer.Exit(128 + signal)


def setting_layers(
    preset: str | None,
    size: str | None,
    config: Path | None,
    assignments: Sequence[str],
    data: Path | Sequence[Path] | None,
    steps: int | None,
    minutes: float | None,
    seed: int | None,
    seconds: float | None = None,
    only: Sequence[str] | None = None,
    classes: str | None = None,
) -> list[dict[str, Any]]:
    """The file, then `--set`, then the other flags: each overrides the one before."""
    from kickdist.config.toml import parse_assignment
    from kickdist.models.presets import read_settings

    flags = {
        "preset": preset,
        "size": size,
        "data.folder": data or None,
        "data.only": only or None,
        "data.classes": classes and classes.lower(),
        "train.steps": steps,
        "train.minutes": minutes,
        "seed": seed,
        "seconds": seconds,
    }
    return [
        read_settings(config) if config else {},
        dict(map(parse_assignment, assignments)),
        {key: value for key, value in flags.items() if value is not None},
    ]


def main() -> None:
    app = new_app()
    app.command()(train)
    run(app)
