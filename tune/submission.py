"""`--slurm`: hands the search to Slurm through submitit."""

import logging
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from kickdist.cluster import module_command
from kickdist.cluster.jobs import Child, Jobs, Task, training_gigabytes
from tune.folder import SearchFolder
from tune.plan import Plan
from tune.resources import Request

log = logging.getLogger("kickdist.search")

NAME = "kickdist-tune"
RAY_GIGABYTES = 4
"""For Ray and the search itself, on each node."""


@dataclass(frozen=True)
class JobSize:
    nodes: int
    cpus_per_node: int | None
    gpus_per_node: int
    minutes: int
    options: Sequence[str]
    """Further options for sbatch, each `NAME=VALUE` or `NAME`."""


class _Task(Task):
    def start(self, work: Sequence[str], before_start: Callable[[], object]) -> Child:
        command = [*module_command("tune.search"), *work, "--in-job"]
        return subprocess.Popen(command, preexec_fn=before_start)


def submit(plan: Plan, out: Path, request: Request, size: JobSize, arguments: Sequence[str]) -> str:
    """Queue a job that runs the search with these command-line `arguments`, and return its id."""
    folder = SearchFolder(out)
    jobs = Jobs(folder.slurm, NAME)
    share = request.share(gpus_present=size.gpus_per_node > 0)
    gpus = size.gpus_per_node
    trials = min(_trials_a_node(share.gpus, gpus), request.parallel or sys.maxsize)
    # Beside trials on GPUs, one more CPU prepares each GPU's batches, and one runs Ray and the search.
    cpus = size.cpus_per_node or share.cpus * trials + (gpus + 1 if share.gpus else 0)
    trials = min(share.slots([{"CPU": cpus, "GPU": gpus}]), request.parallel or sys.maxsize)
    gigabytes = RAY_GIGABYTES + trials * share.ranks * training_gigabytes(plan.base.size, share.gpus > 0)
    flags = arguments[1:] if list(arguments[:1]) == ["search"] else arguments  # as in `kickdist search`
    jobs.require_none()
    with folder.claimed(plan.identity()):
        job, job_log = jobs.submit(
            _Task(),
            [[*flags, "--out", str(folder.path)]],
            size.options,
            nodes=size.nodes,
            cpus_per_task=cpus,
            gpus_per_node=gpus or None,
            mem=f"{gigabytes}G",
            time=size.minutes,
        )
    log.info("%s\nSubmitted job %s. Its log will be %s", plan, job, job_log)
    return job


def _trials_a_node(gpus_a_trial: float, gpus_a_node: int) -> int:
    """Enough to fill its GPUs, or two if the trials use none."""
    return max(int(gpus_a_node / gpus_a_trial), 1) if gpus_a_trial else 2
