"""`kickdist score`"""

import logging
from pathlib import Path
from typing import Annotated

import typer

from kickdist.cli.console import USER_ERROR_STATUS, progress
from kickdist.reports.tables import Format, print_rows, printable

log = logging.getLogger(__name__)


def score(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", readable=False, help="Audio files, or folders to search for them."),
    ],
    timbre: Annotated[bool, typer.Option("--timbre", help="Add the seven timbral features.")] = False,
    format: Annotated[Format, typer.Option(help="How to print the figures.")] = "table",
    plot: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Draw what each part of Q saw, one PNG a sound.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace pictures that exist.")] = False,
) -> None:
    """Rate kicks with the quality measure Q.

    Lower is better: a good kick scores below about 1. The parts are decay (q1), spectrum (q2), pitch (q3),
    distortion (q4) and loudness (q5). The note is that of the settled pitch, by which --note tunes.

    The timbral features run from about 0 to 100: hardness, depth, brightness, roughness, boominess, warmth
    and sharpness.
    """
    from kickdist.metrics.scoring import gather, score_files

    files = gather(paths)
    draw = None
    if plot is not None:
        from kickdist.reports.quality_plot import PlotFolder

        draw = PlotFolder.plan(files, plot, overwrite).save

    with progress("Scoring", len(files)) as advance:
        scores = score_files(files, draw, advance, timbre)

    print_rows(scores.rows(), format)
    for problem in scores.unreadable.values():
        log.error(printable(problem))
    if scores.unreadable:
        raise typer.Exit(USER_ERROR_STATUS)
