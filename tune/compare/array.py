"""`--slurm`: one task of a job array for each entry. The tasks only wait, so they import no torch."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from kickdist.cluster.jobs import Child, Jobs, Task, training_gigabytes
from tune.compare.process import Process

if TYPE_CHECKING:
    from tune.compare.folder import ComparisonFolder
    from tune.compare.plan import Plan

log = logging.getLogger("kickdist.compare")

JUDGING_GIGABYTES = 2


class _Task(Task):
    def start(self, work: tuple[Path, str, Path], before_start: Callable[[], object]) -> Child:
        return Process(*work, before_start)


def submit(
    plan: "Plan",
    folder: "ComparisonFolder",
    parallel: int | None,
    gpu: bool,
    minutes: int,
    options: Sequence[str],
) -> str | None:
    """Queue the entries that are still to do, at most `parallel` at a time. Gives the job's id, if any."""
    from tune.compare.launch import opened

    jobs = Jobs(folder.slurm, "kickdist-compare")
    jobs.require_none()
    with opened(plan, folder) as waiting:
        if not waiting:
            return None
        job, _ = jobs.submit(
            _Task(),
            [(folder.path, entry, folder.log(entry)) for entry in waiting],
            options,
            cpus_per_task=2 if gpu else 1,
            mem=f"{JUDGING_GIGABYTES + training_gigabytes(plan.settings['size'], gpu)}G",
            gpus_per_node=int(gpu) or None,
            time=minutes,
            array_parallelism=parallel or len(waiting),
        )
    log.info("Submitted job %s. Each of its tasks adds a row to the table in %s", job, folder.path)
    return job
