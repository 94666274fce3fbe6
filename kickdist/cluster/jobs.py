"""Handing work to Slurm through submitit, for the search and the comparison."""

import hashlib
import re
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

import submitit

from kickdist.cluster import FILES
from kickdist.errors import KickdistError
from kickdist.files import write_file

REQUEUES = 100
"""Times that a job may reach its time limit and start again."""
RIVALS = {
    "mem": ("mem", "mem-per-cpu", "mem-per-gpu"),
    "cpus_per_task": ("cpus-per-task", "cpus-per-gpu"),
}
"""What we ask for gives way to these options of the user's. sbatch refuses two of a kind."""
MISREAD = re.compile(r"""[%\\'"\x00-\x1f\ud800-\udfff]""")
"""In a log's path: patterns, escapes, line ends and bytes that are not text."""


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
        chosen = dict(map(_option, options))
        size = {name: value for name, value in size.items() if not chosen.keys() & RIVALS.get(name, ())}
        python = shlex.join([sys.executable, "-P"])
        executor = submitit.SlurmExecutor(_plain_path(self._folder), max_num_timeout=REQUEUES, python=python)
        executor.update_parameters(
            job_name=self._name,
            ntasks_per_node=1,
            stderr_to_stdout=True,
            setup=[
                f"KICKDIST_PYTHON={shlex.quote(sys.executable)}",
                f"source {shlex.quote(str(FILES / 'slurm/common.sh'))}",
                # Pre-emption begins with TERM, which ends the child. submitit requeues only on USR2.
                "trap 'status=$?; ((status)) && was_cut_short $status && requeue' EXIT",
            ],
            srun_args=["--cpu-bind=none", "--kill-on-bad-exit", "--export=ALL"],
            additional_parameters={"requeue": True} | chosen,
            **size,
        )
        try:
            first = executor.map_array(task, arguments)[0]
        except RuntimeError as error:
            reason = " ".join(str(error).split())
            asked = f" It asked for {size['mem']}; --sbatch mem=SIZE changes that." if "mem" in size else ""
            raise KickdistError(f"Slurm refused the job: {reason}{asked * ('Memory' in reason)}") from error
        job = first.job_id.partition("_")[0]
        write_file(self._record, job)
        return job, self._folder / first.paths.stdout.name


def training_gigabytes(size: str, on_gpu: bool) -> int:
    """The memory to ask for, for one rank of a preset of this `size`. CUDA's libraries take their share."""
    return 8 if size == "full" else 4 if on_gpu else 2


def _plain_path(folder: Path) -> Path:
    """`folder`, or a link to it from above, if Slurm or submitit would misread its path and write no log."""
    plain = next(each for each in (folder, *folder.parents) if not MISREAD.search(str(each)))
    if plain == folder:
        return folder
    link = plain / f".kickdist-{hashlib.sha256(bytes(folder)).hexdigest()[:12]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if link.resolve() != folder.resolve():
            link.symlink_to(folder.relative_to(plain))
    except OSError as error:
        raise KickdistError(
            f"Slurm cannot write logs to {str(folder)!r}, and a link to it cannot be made in {plain}: "
            f"{error.strerror}. Choose an --out without %, quotes, backslashes or newlines."
        ) from error
    return link


def _option(text: str) -> tuple[str, str | bool]:
    name, equals, value = text.lstrip("-").partition("=")
    if not (name.replace("-", "").isalnum() and value.isprintable()):
        raise KickdistError(f"Write --sbatch as NAME=VALUE, such as partition=gpu, not {text!r}.")
    return name, value if equals else True
