"""Handing work to Slurm through submitit, for the search and the comparison."""

import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

import submitit

from kickdist.errors import KickdistError
from kickdist.files import write_file

REQUEUES = 100
"""Times that a job may reach its time limit and start again."""


class Child(Protocol):
    def terminate(self) -> None: ...

    def wait(self) -> int: ...


class Task(submitit.helpers.Checkpointable):
    """Does a job's work in a child process. To be `Checkpointable` is to be requeued before the time limit.

    A queued job has its task's module and class name on disk, so a subclass must keep both.
    """

    def start(self, work: Any, before_start: Callable[[], object]) -> Child:
        raise NotImplementedError

    def __call__(self, work: Any) -> None:
        # Slurm warns every process of the time limit, and the child would die of it.
        child = self.start(work, lambda: signal.signal(signal.SIGUSR2, signal.SIG_IGN))
        try:
            if status := child.wait():
                sys.exit(status)
        finally:  # submitit leaves by an exception once it has requeued the job
            child.terminate()
            child.wait()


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
        self, task: Task, arguments: Sequence[Any], options: Sequence[str], **size: Any
    ) -> tuple[str, Path]:
        """Queue `task` for each argument, as an array if there are several. Gives the id and the first log.

        `options` are the user's for sbatch, each `NAME=VALUE` or `NAME`, and `size` is submitit's.
        """
        python = shlex.join([sys.executable, "-P"])
        executor = submitit.SlurmExecutor(self._folder, max_num_timeout=REQUEUES, python=python)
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
        except RuntimeError as error:
            reason = " ".join(str(error).split())
            raise KickdistError(f"Slurm refused the job: {reason}") from error
        job = first.job_id.partition("_")[0]
        write_file(self._record, job)
        return job, first.paths.stdout


def _option(text: str) -> tuple[str, str | bool]:
    name, equals, value = text.lstrip("-").partition("=")
    if not (name.replace("-", "").isalnum() and value.isprintable()):
        raise KickdistError(f"Write --sbatch as NAME=VALUE, such as partition=gpu, not {text!r}.")
    return name, value if equals else True
