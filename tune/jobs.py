"""Handing work to Slurm through submitit, for the search and the comparison."""

import shutil
import signal
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import submitit
from submitit.core.utils import FailedJobError

from kickdist.errors import KickdistError
from kickdist.files import write_file

REQUEUES = 100
"""Times that a job may reach its time limit and start again."""


class Jobs:
    """The jobs of one folder, which holds their logs and the id of the latest."""

    def __init__(self, folder: Path, name: str) -> None:
        if not shutil.which("sbatch"):
            raise KickdistError("--slurm needs sbatch, which is not on PATH. Submit from a login node.")
        self._folder, self._name, self._record = folder, name, folder / "job"

    def require_none(self) -> None:
        """A job that waits in the queue holds no lock yet."""
        if self._record.exists():
            job = self._record.read_text().strip()
            queue = ["squeue", "--noheader", "--format=%F", f"--name={self._name}"]
            if job in subprocess.run(queue, capture_output=True, text=True).stdout.split():
                raise KickdistError(
                    f"Job {job} is already queued for {self._folder.parent}. Wait, or: scancel {job}"
                )

    def submit(
        self, task: Callable[[Any], None], arguments: Sequence[Any], options: Sequence[str], **size: Any
    ) -> tuple[str, Path]:
        """Queue `task` for each argument, as an array if there are several. Gives the id and the first log.

        `options` are the user's for sbatch, each `NAME=VALUE` or `NAME`, and `size` is submitit's.
        """
        executor = submitit.SlurmExecutor(self._folder, max_num_timeout=REQUEUES)
        executor.update_parameters(
            job_name=self._name,
            ntasks_per_node=1,
            stderr_to_stdout=True,
            srun_args=["--kill-on-bad-exit", f"--cpus-per-task={size['cpus_per_task']}"],
            additional_parameters={"requeue": True} | dict(map(_option, options)),
            **size,
        )
        try:
            first = executor.map_array(task, arguments)[0]
        except FailedJobError as error:
            reason = " ".join(str(error).split())
            raise KickdistError(f"Slurm refused the job: {reason}") from error
        job = first.job_id.partition("_")[0]
        write_file(self._record, job)
        return job, first.paths.stdout


def ignore_warning() -> None:
    """For a task's children. Slurm warns every process of the time limit, and they would die of it."""
    signal.signal(signal.SIGUSR2, signal.SIG_IGN)


def _option(text: str) -> tuple[str, str | bool]:
    name, equals, value = text.lstrip("-").partition("=")
    if not (name.replace("-", "").isalnum() and value.isprintable()):
        raise KickdistError(f"Write --sbatch as NAME=VALUE, such as partition=gpu, not {text!r}.")
    return name, value if equals else True
