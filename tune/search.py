"""`python -m tune.search`: the command line. Nothing slow is imported until it is needed."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kickdist.cli import train as flags
from kickdist.cli.console import new_app, require_extra, run
from kickdist.cluster.allocation import Allocation
from kickdist.cluster.head import ray_environment
from kickdist.config.toml import parse_assignment
from kickdist.errors import KickdistError
from kickdist.training.signals import report_finished
from tune.resources import Budget, Request

if TYPE_CHECKING:
    from tune.plan import Plan

EXTRA = ("ray", "optuna", "submitit", "pandas", "pyarrow")
"""What the `tune` extra installs. The last two come with ray[tune], but not with Ray alone."""
FINALISTS = 3


def search(
    out: Annotated[Path, typer.Option(metavar="SEARCH", help="The search folder.")] = Path("runs/search"),
    trials: Annotated[int, typer.Option(min=1, help="Trials in all. Raise it to extend a search.")] = 16,
    confirm: Annotated[
        int | None,
        typer.Option(min=2, metavar="N", help="Then rerun the best few and the baseline on N new seeds."),
    ] = None,
    finalists: Annotated[
        int | None, typer.Option(min=1, help="How many the best few are.", show_default=str(FINALISTS))
    ] = None,
    space: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="What to search, in TOML.", show_default="schedule, rates, penalty"
        ),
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
    seconds: flags.Seconds = None,
    only: flags.Only = None,
    classes: flags.Classes = None,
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
    slurm: Annotated[bool, typer.Option("--slurm", help="Submit the search as a Slurm job.")] = False,
    nodes: Annotated[int | None, typer.Option(min=1, help="Nodes of that job.", show_default="1")] = None,
    gpus_per_node: Annotated[int | None, typer.Option(min=0, help="Its GPUs.", show_default="0")] = None,
    cpus_per_node: Annotated[
        int | None, typer.Option(min=1, help="Its CPUs.", show_default="enough for the trials and Ray")
    ] = None,
    job_minutes: Annotated[
        int | None, typer.Option(min=5, help="Its time limit, before which it requeues.", show_default="240")
    ] = None,
    sbatch: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Any other option, such as partition=gpu.")
    ] = None,
    in_job: Annotated[bool, typer.Option("--in-job", hidden=True)] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the plan, and train nothing.")] = False,
) -> None:
    """Search for the best training settings. The same command again resumes the search.

    The flags of `kickdist train` apply to each trial.
    """
    require_extra("tune", EXTRA, "The search")
    if not slurm and any((nodes, gpus_per_node, cpus_per_node, job_minutes, sbatch)):
        raise KickdistError("--nodes, --job-minutes, --sbatch and the --*-per-node flags need --slurm.")
    if finalists and not confirm:
        raise KickdistError("--finalists needs --confirm N, the number of seeds to rerun them on.")
    request, budget = (
        Request(cpus, gpus, ranks, parallel),
        Budget(trials, confirm or 0, finalists or FINALISTS),
    )

    def make_plan() -> "Plan":
        from tune.folder import SearchFolder
        from tune.plan import Plan

        layers = flags.setting_layers(
            preset, size, config, assignments or (), data, steps, minutes, seed, seconds, only, classes
        )
        fixed = [key for key, _ in map(parse_assignment, assignments or ())]
        return Plan(layers, space, fixed, early_stopping, SearchFolder(out).identity())

    if dry_run:
        print(make_plan(), budget, sep="\n")
    elif in_job:
        _run_in_job(make_plan, out, budget, request)
    elif slurm:
        from tune.submission import JobSize, submit

        job = JobSize(nodes or 1, cpus_per_node, gpus_per_node or 0, job_minutes or 240, sbatch or ())
        print(submit(make_plan(), out, request, job, sys.argv[1:]))
    else:
        _run_here(make_plan, out, budget, request)


def _run_here(make_plan: Callable[[], "Plan"], out: Path, budget: Budget, request: Request) -> None:
    if request.gpus:
        from kickdist.training.devices import require_gpu

        require_gpu()
    plan = make_plan()
    with ray_environment(nodes=1):  # Ray reads some of it as it is imported
        from tune.driver import drive

        drive(plan, out, budget, request)


def _run_in_job(make_plan: Callable[[], "Plan"], out: Path, budget: Budget, request: Request) -> None:
    """What each node of a Slurm job runs. Only the first needs the plan."""
    allocation = Allocation.of_this_task(out)
    with ray_environment(allocation.nodes):
        if not allocation.leads:
            allocation.follow()
            return
        from tune.driver import drive

        finished = drive(make_plan(), out, budget, request, allocation.lead)
    allocation.dismiss()  # a search with nothing left to do never invited them
    if finished:
        report_finished()


def main() -> None:
    app = new_app()
    app.command()(search)
    run(app)


if __name__ == "__main__":
    main()
