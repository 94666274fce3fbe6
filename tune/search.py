"""`python -m tune.search`: the command line. Nothing slow is imported until it is needed."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from kickdist.cli import train as flags
from kickdist.cli.console import run
from kickdist.errors import KickdistError
from kickdist.tomlfile import parse_assignment
from tune.cluster import prepare_environment
from tune.resources import Request

EXTRA = ("ray", "optuna", "submitit", "pandas", "pyarrow")
"""What the `tune` extra installs. The last two come with ray[tune], but not with Ray alone."""


def search(
    out: Annotated[Path | None, typer.Option(metavar="SEARCH", help="The search folder.")] = None,
    trials: Annotated[int, typer.Option(min=1, help="Trials in all. Raise it to extend a search.")] = 16,
    space: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What to search, in TOML.", show_default="schedule and rates"),
    ] = None,
    early_stopping: Annotated[bool, typer.Option(help="Stop the worse half at each rung.")] = True,
    preset: flags.Preset = None,
    size: flags.Size = None,
    config: flags.ConfigFile = None,
    assignments: flags.Assignments = None,
    data: flags.Data = None,
    steps: flags.Steps = None,
    minutes: flags.Minutes = None,
    seed: flags.Seed = None,
    cpus: Annotated[int | None, typer.Option(min=1, help="CPUs a trial.", show_default="1 a rank")] = None,
    gpus: Annotated[
        float | None, typer.Option(min=0, help="GPUs a trial, such as 0.25 or 4.", show_default="1, if any")
    ] = None,
    ranks: Annotated[
        int | None, typer.Option(min=1, help="Processes a trial.", show_default="1 a GPU")
    ] = None,
    parallel: Annotated[
        int | None, typer.Option(min=1, help="Most trials at a time.", show_default="all that fit")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the plan, and train nothing.")] = False,
) -> None:
    """Search for the best training settings. The same command again resumes the search.

    The flags of `kickdist train` apply to each trial.
    """
    for module in EXTRA:
        if not find_spec(module):
            raise KickdistError(f"The search needs {module}. Install it with: pip install 'kickdist[tune]'")
    if out is None and not dry_run:
        raise KickdistError("Name a folder for the search with --out.")
    request = Request(cpus, gpus, ranks, parallel)
    prepare_environment(nodes=1)

    from tune.folder import SearchFolder
    from tune.plan import Plan

    layers = flags.setting_layers(preset, size, config, assignments or (), data, steps, minutes, seed)
    fixed = [key for key, _ in map(parse_assignment, assignments or ())]
    plan = Plan(layers, space, fixed, early_stopping)
    if dry_run or out is None:
        print(plan)
        return

    from tune.driver import drive

    drive(plan, SearchFolder(out), trials, request)


def main() -> None:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.command()(search)
    run(app)


if __name__ == "__main__":
    main()
