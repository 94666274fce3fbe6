"""`--slurm`: one task of a job array for each entry."""

import logging
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import submitit

from tune.compare.process import Process
from tune.jobs import Jobs, ignore_warning

log = logging.getLogger("kickdist.compare")

NAME = "kickdist-compare"


@dataclass(frozen=True)
class TaskSize:
    gpus: int
    minutes: int
    options: Sequence[str]
    """Further options for sbatch, each `NAME=VALUE` or `NAME`."""


class _Task(submitit.helpers.Checkpointable):
    """To be `Checkpointable` is to be requeued before the time limit."""

    def __call__(self, work: tuple[Path, str, Path]) -> None:
        process = Process(*work, before_start=ignore_warning)
        try:
            if not process.wait():
                sys.exit(1)
        finally:  # submitit leaves by an exception once it has requeued the task
            process.stop()
            process.wait()


def submit(jobs: Jobs, out: Path, logs: dict[str, Path], size: TaskSize, parallel: int | None) -> str:
    """Queue the entries whose `logs` are given, at most `parallel` at a time, and return the job's id."""
    job, _ = jobs.submit(
        _Task(),
        [(out, entry, path) for entry, path in logs.items()],
        size.options,
        cpus_per_task=1,
        gpus_per_node=size.gpus or None,
        time=size.minutes,
        array_parallelism=parallel or len(logs),
    )
    log.info("Submitted job %s, with %d task(s). Each adds its row to the table in %s", job, len(logs), out)
    return job
