"""`--slurm`: hands the search to Slurm through submitit."""

import logging
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import submitit
from submitit.core.utils import FailedJobError

from kickdist.errors import KickdistError
from kickdist.files import write_file
from tune.folder import SearchFolder
from tune.plan import Plan
from tune.resources import Request

log = logging.getLogger("kickdist.search")

NAME = "kickdist-tune"
REQUEUES = 100
"""Times that a job may reach its time limit and start again."""


@dataclass(frozen=True)
class JobSize:
    nodes: int
    cpus_per_node: int | None
    gpus_per_node: int
    minutes: int
    options: Sequence[str]
    """Further options for sbatch, each `NAME=VALUE` or `NAME`."""


class _Task(submitit.helpers.Checkpointable):
    """What each node runs. To be `Checkpointable` is to be requeued before the time limit."""

    def __call__(self, arguments: Sequence[str]) -> None:
        # Slurm warns every process of the task, and all but submitit's own would die of it.
        search = subprocess.Popen(
            [sys.executable, "-m", "tune.search", *arguments, "--in-job"],
            preexec_fn=lambda: signal.signal(signal.SIGUSR2, signal.SIG_IGN),
        )
        try:
            if status := search.wait():
                sys.exit(status)
        finally:  # submitit leaves by an exception once it has requeued the job
            search.terminate()
            search.wait()


def submit(plan: Plan, out: Path, request: Request, size: JobSize, arguments: Sequence[str]) -> str:
    """Queue a job that runs the search with these command-line `arguments`, and return its id."""
    if not shutil.which("sbatch"):
        raise KickdistError("--slurm needs sbatch, which is not on PATH. Submit from a login node.")
    share = request.share(gpus_present=size.gpus_per_node > 0)
    cpus = size.cpus_per_node or share.cpus * _trials_a_node(share.gpus, size.gpus_per_node)
    share.slots([{"CPU": cpus, "GPU": size.gpus_per_node}])
    folder = SearchFolder(out)
    _require_no_job(folder)
    with folder.claimed(plan.identity()):
        executor = submitit.SlurmExecutor(folder.slurm, max_num_timeout=REQUEUES)
        executor.update_parameters(
            job_name=NAME,
            nodes=size.nodes,
            ntasks_per_node=1,
            cpus_per_task=cpus,
            gpus_per_node=size.gpus_per_node or None,
            time=size.minutes,
            stderr_to_stdout=True,
            srun_args=["--kill-on-bad-exit", f"--cpus-per-task={cpus}"],
            additional_parameters={"requeue": True} | dict(map(_option, size.options)),
        )
        try:
            job = executor.submit(_Task(), list(arguments))
        except FailedJobError as error:
            reason = " ".join(str(error).split())
            raise KickdistError(f"Slurm refused the job: {reason}") from error
        write_file(folder.slurm / "job", job.job_id)
    log.info("%s\nSubmitted job %s. Its log will be %s", plan, job.job_id, job.paths.stdout)
    return job.job_id


def _trials_a_node(gpus_a_trial: float, gpus_a_node: int) -> int:
    """Enough to fill its GPUs, or two if the trials use none."""
    return max(int(gpus_a_node / gpus_a_trial), 1) if gpus_a_trial else 2


def _option(text: str) -> tuple[str, str | bool]:
    name, equals, value = text.lstrip("-").partition("=")
    if not (name.replace("-", "").isalnum() and value.isprintable()):
        raise KickdistError(f"Write --sbatch as NAME=VALUE, such as partition=gpu, not {text!r}.")
    return name, value if equals else True


def _require_no_job(folder: SearchFolder) -> None:
    """A job that waits in the queue holds no lock yet."""
    if (record := folder.slurm / "job").exists():
        job = record.read_text().strip()
        queue = ["squeue", "--noheader", "--format=%i", f"--name={NAME}"]
        if job in subprocess.run(queue, capture_output=True, text=True).stdout.split():
            raise KickdistError(f"Job {job} is already queued for {folder.path}. Wait, or: scancel {job}")
