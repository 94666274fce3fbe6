"""`python -m tune.compare.worker OUT ENTRY`: trains and judges one entry, in a process of its own."""

import logging
import sys
from pathlib import Path

from kickdist.cli.console import new_app, run
from kickdist.errors import KickdistError
from kickdist.training.fit import fit
from tune.compare.folder import ComparisonFolder, Result
from tune.compare.measuring import measure_entry
from tune.compare.process import STOPPED_STATUS
from tune.compare.table import write_table

log = logging.getLogger("kickdist.compare")


def work(out: Path, entry: str) -> None:
    folder = ComparisonFolder(out)
    plan = folder.plan()
    try:
        if not fit(plan.config(entry, folder.run(entry))).finished:
            sys.exit(STOPPED_STATUS)
        result = Result(figures=measure_entry(plan, folder, entry))
    except KickdistError as error:
        log.error("%s", error)
        result = Result(failure=str(error))
    except Exception as error:
        log.exception("%s failed.", entry)
        result = Result(failure=" ".join(f"{type(error).__name__}: {error}".split()))
    folder.record(entry, result)
    write_table(folder)


if __name__ == "__main__":
    app = new_app()
    app.command()(work)
    run(app)
