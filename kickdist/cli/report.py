"""`kickdist report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, echo


def report(run: Annotated[Path, Argument(metavar="RUN", help="A run folder, finished or not.")]) -> None:
    """Write a run's curves and sounds to RUN/report.html.

    The page is one file that needs no network. Training writes it too, when it finishes.
    """
    from kickdist.training.report import write_report

    echo(f"Wrote {write_report(run)}.", err=True)
