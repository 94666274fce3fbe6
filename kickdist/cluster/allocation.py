"""One Ray across a Slurm allocation. Each node runs one task: the first leads, and the others join it."""

import json
import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from kickdist.cluster import module_command
from kickdist.cluster.head import (
    OBJECT_STORE_BYTES,
    START_ATTEMPTS,
    exit_on_term,
    head,
    scratch_folder,
    workers_folder,
)
from kickdist.errors import KickdistError
from kickdist.files import replacing

POLL_SECONDS = 0.5
JOIN_SECONDS = 600
"""How long the head waits for the other nodes."""
FREE_PORTS = ("--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0")
"""Ray's defaults for these are fixed, and would collide with another job on the node."""


@dataclass(frozen=True)
class Allocation:
    nodes: int
    leads: bool
    cpus: int
    gpus: int
    """Both on this node. Ray by itself would count the whole machine."""
    invitation: Path
    """Holds the head's address and token while it runs, and nothing once the search is over."""

    @classmethod
    def of_this_task(cls, out: Path) -> Self:
        slurm = os.environ
        if "SLURM_PROCID" not in slurm:
            raise KickdistError("--in-job is for the tasks of a Slurm job. Use --slurm or slurm/tune.sh.")
        attempt = f"{slurm['SLURM_JOB_ID']}-{slurm.get('SLURM_RESTART_COUNT', 0)}"
        return cls(
            nodes=int(slurm["SLURM_NTASKS"]),
            leads=slurm["SLURM_PROCID"] == "0",
            cpus=int(slurm.get("SLURM_CPUS_PER_TASK") or slurm["SLURM_CPUS_ON_NODE"]),
            gpus=int(slurm.get("SLURM_GPUS_ON_NODE", 0)),
            invitation=out.expanduser().absolute() / "slurm" / f".ray-{attempt}",
        )

    @contextmanager
    def lead(self, scratch: Path) -> Iterator[None]:
        """Start the head, and wait for every node to join it."""
        import ray

        self._check_gpus()
        for earlier in self.invitation.parent.glob(".ray-*"):  # a killed job leaves its token behind
            earlier.unlink()
        with head(scratch, self.cpus, self.gpus) as address:
            try:
                self._invite(json.dumps({"address": address, "token": os.environ["RAY_AUTH_TOKEN"]}))
                deadline = time.monotonic() + JOIN_SECONDS
                while (joined := sum(node["Alive"] for node in ray.nodes())) < self.nodes:
                    if time.monotonic() > deadline:
                        raise KickdistError(
                            f"Only {joined} of {self.nodes} nodes joined Ray. They must all see "
                            f"{self.invitation.parent} and reach {address}."
                        )
                    time.sleep(POLL_SECONDS)
                yield
            finally:
                self.dismiss()

    def dismiss(self) -> None:
        """Let the other nodes go, whether or not they have joined."""
        self._invite("")

    def follow(self) -> None:
        """Lend this node to the head until it is dismissed."""
        exit_on_term()
        self._check_gpus()
        while (invitation := self._read()) is None:
            time.sleep(POLL_SECONDS)
        if not invitation:
            return
        for _ in range(START_ATTEMPTS):
            with scratch_folder() as scratch, self._ray_node(scratch, **json.loads(invitation)) as node:
                while node.poll() is None and self._read() != "":
                    time.sleep(POLL_SECONDS)
            if self._read() == "":
                return
        raise KickdistError(f"Ray keeps ending on {os.uname().nodename}. The lines above say why.")

    def _check_gpus(self) -> None:
        """Stop here, where the job's log shows why, and not in each trial."""
        if self.gpus:
            from kickdist.training.devices import require_gpu

            require_gpu()

    @contextmanager
    def _ray_node(self, scratch: Path, address: str, token: str) -> Iterator[subprocess.Popen[bytes]]:
        """A child that we end ourselves: `ray stop` would end every Ray on a shared node."""
        command = [
            *(*module_command("ray.scripts.scripts"), "start", "--block", f"--address={address}"),
            *(f"--num-cpus={self.cpus}", f"--num-gpus={self.gpus}", f"--temp-dir={scratch}/ray"),
            *(f"--object-store-memory={OBJECT_STORE_BYTES}", *FREE_PORTS),
            "--include-log-monitor=false",  # each trial keeps its own log
        ]
        # Draining waits 30 s for a head that has gone, and a pre-empted job has little time to requeue.
        environment = os.environ | {"RAY_AUTH_TOKEN": token, "RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S": "0"}
        with subprocess.Popen(
            command, cwd=workers_folder(), env=environment, stdout=subprocess.DEVNULL
        ) as node:
            try:
                yield node
            finally:
                node.terminate()

    def _invite(self, text: str) -> None:
        if self.nodes > 1:
            with replacing(self.invitation) as partial:
                partial.touch(0o600)
                partial.write_text(text)

    def _read(self) -> str | None:
        with suppress(OSError):  # not there yet, or being replaced on a network file system
            return self.invitation.read_text()
        return None
