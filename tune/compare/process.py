"""An entry's process, seen from outside: whatever happens to it, the other entries go on."""

import os
import signal
import subprocess
from collections.abc import Callable
from pathlib import Path

from kickdist.cluster import module_command

STOPPED_STATUS = 75
"""A worker's exit status once it has saved an unfinished run."""
INTERRUPTED = (STOPPED_STATUS, -signal.SIGTERM, -signal.SIGINT, 128 + signal.SIGINT)
WORKER = module_command("tune.compare.worker")
ONE_CORE = dict.fromkeys(
    ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "LOKY_MAX_CPU_COUNT"), "1"
)
"""So that a minute is worth the same however many entries run beside each other."""


class Process:
    def __init__(
        self, out: Path, entry: str, log: Path, before_start: Callable[[], object] | None = None
    ) -> None:
        self.out, self.entry, self.log = out, entry, log
        log.parent.mkdir(parents=True, exist_ok=True)
        with log.open("ab") as output:
            self._child = subprocess.Popen(
                [*WORKER, str(out), entry],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=os.environ | ONE_CORE | {"SLURM_STEP_NUM_TASKS": "1"},
                preexec_fn=before_start,
            )

    def has_ended(self) -> bool:
        return self._child.poll() is not None

    def terminate(self) -> None:
        """Ask it to save and end."""
        self._child.terminate()

    def wait(self) -> int:
        """Its exit status. If it died before it could say so, that becomes its result."""
        status = self._child.wait()
        if status and status not in INTERRUPTED:
            self._record_death(status)
        return status

    def _record_death(self, status: int) -> None:
        # These import torch, which a Slurm task that only waits can otherwise do without.
        from tune.compare.folder import ComparisonFolder, Result
        from tune.compare.table import write_table

        folder = ComparisonFolder(self.out)
        if not folder.result(self.entry):
            how = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
            folder.record(self.entry, Result(failure=f"Its process {how}. See {self.log.name}."))
            write_table(folder)
