"""`kickdist compare`, or `python -m tune.compare`. Nothing slow is imported until it is needed."""

from pathlib import Path
from typing import Annotated

import typer

from kickdist.cli import train as flags
from kickdist.cli.console import new_app, require_extra, run
from kickdist.config import CONFIG_FORMAT
from kickdist.config.toml import parse_assignment
from kickdist.errors import KickdistError


def compare(
    data: Annotated[Path, typer.Option(metavar="DIR", help="The sounds to train on.")],
    reference: Annotated[Path, typer.Option(metavar="DIR", help="Other real sounds, to judge against.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The comparison folder.")],
    presets: Annotated[
        list[str] | None, typer.Option(metavar="NAME,...", help="The entries.", show_default="the thesis's")
    ] = None,
    size: flags.Size = None,
    assignments: flags.Assignments = None,
    steps: flags.Steps = None,
    minutes: flags.Minutes = None,
    seed: flags.Seed = None,
    sounds: Annotated[int, typer.Option("-n", help="Sounds that judge each model.")] = 300,
    vggish: Annotated[bool, typer.Option("--vggish", help="Add FAD on VGGish, as in the thesis.")] = False,
    parallel: Annotated[
        int | None, typer.Option(min=1, help="Most entries at a time.", show_default="1; on Slurm, all")
    ] = None,
    slurm: Annotated[bool, typer.Option("--slurm", help="Submit the entries as a Slurm array.")] = False,
    gpu: Annotated[bool, typer.Option("--gpu", help="Ask for a GPU for each of its tasks.")] = False,
    job_minutes: Annotated[
        int | None,
        typer.Option(min=5, help="Their time limit, before which they requeue.", show_default="240"),
    ] = None,
    sbatch: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Any other option, such as partition=gpu.")
    ] = None,
) -> None:
    """Train presets for the same budget, and compare them.

    It writes a table with playable sounds. The budget is ten minutes each, unless given.
    The same command again resumes the comparison.
    """
    if slurm:
        require_extra("tune", ("submitit",), "--slurm")
    elif gpu or job_minutes or sbatch:
        raise KickdistError("--gpu, --job-minutes and --sbatch need --slurm.")
    from tune.compare.folder import ComparisonFolder
    from tune.compare.launch import compare_here
    from tune.compare.plan import Plan, entry_names, shared_settings

    folder = ComparisonFolder(out)
    earlier = folder.plan() if folder.header.exists() else None
    defaults = {"format_version": earlier.settings["format_version"] if earlier else CONFIG_FORMAT}
    given = {"size": size, "seed": seed, "train.steps": steps, "train.minutes": minutes}
    plan = Plan(
        data=data.absolute(),
        reference=reference.absolute(),
        entries=entry_names(presets or (), earlier.entries if earlier else ()),
        settings=shared_settings(defaults | dict(map(parse_assignment, assignments or ())), given),
        sounds=sounds,
        vggish=vggish,
    )
    if not slurm:
        compare_here(plan, folder, parallel or 1)
        return
    from tune.compare.array import submit

    if job := submit(plan, folder, parallel, gpu, job_minutes or 240, sbatch or ()):
        print(job)


def main() -> None:
    app = new_app()
    app.command()(compare)
    run(app)


if __name__ == "__main__":
    main()
