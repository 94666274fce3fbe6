"""A comparison from start to end: here, or handed to Slurm."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from kickdist.errors import KickdistError
from tune.compare.folder import ComparisonFolder
from tune.compare.local import run_here
from tune.compare.measuring import measure_real
from tune.compare.plan import Plan
from tune.compare.table import write_table

log = logging.getLogger("kickdist.compare")


@contextmanager
def opened(plan: Plan, folder: ComparisonFolder) -> Iterator[list[str]]:
    """Claim the folder and measure the real sounds. Gives the entries that are still to do."""
    plan.check(folder.path)
    with folder.claimed(plan):
        if not folder.real_rows():
            folder.record_real_rows(measure_real(plan, folder))
        waiting = [entry for entry in plan.entries if not folder.is_done(entry)]
        for entry in waiting:
            folder.forget(entry)
        write_table(folder)
        log.info("%d of %d entries are to do, with %s each.", len(waiting), len(plan.entries), plan.budget())
        yield waiting


def compare_here(plan: Plan, folder: ComparisonFolder, parallel: int) -> None:
    with opened(plan, folder) as waiting:
        run_here(folder, waiting, parallel)
    log.info("The table is in %s and %s", folder.page, folder.csv.name)
    if missing := [entry for entry in plan.entries if not folder.is_done(entry)]:
        raise KickdistError(f"No figures for {', '.join(missing)}. The same command tries again.")
