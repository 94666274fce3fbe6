"""Starting a Ray of our own: private, quiet, and gone afterwards."""

import logging
import os
import secrets
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

from kickdist.cluster import ROOT, in_root
from kickdist.errors import KickdistError

log = logging.getLogger(__name__)

SWITCHES = {
    "RAY_AUTH_MODE": "token",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_enable_worker_prestart": "0",  # or every core gets a worker that nothing uses
    "RAY_AIR_NEW_OUTPUT": "0",  # the newer one prints a banner even when told to be silent
    "RAY_CHDIR_TO_TRIAL_DIR": "0",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",  # each trial's run folder has its own logs
    "TUNE_DISABLE_SIGINT_HANDLER": "1",  # the search folder is always ready for a resume
    "TUNE_FUNCTION_THREAD_TIMEOUT_S": "120",  # time for a stopped trial's ranks to leave their GPUs
}
WITHHELD = (
    "RAY_ADDRESS",  # leads to someone else's cluster
    "KICKDIST_FINISHED_FILE",  # the first trial to finish would declare the whole job done
    *("SLURM_STEP_NUM_TASKS", "WORLD_SIZE", "RANK", "LOCAL_RANK", "PMI_SIZE"),  # a trial is no rank
)
OBJECT_STORE_BYTES = 100 * 2**20
"""Trials send nothing large. Ray would otherwise set aside a third of the node's memory."""
START_ATTEMPTS = 3
"""Ray gives a node a fixed time to start, which a busy machine or a cold network disk can miss."""
LONGEST_TEMP_PATH = 20
"""Ray's sockets lie deep inside its temporary folder, and a socket's path has about 100 characters."""


@contextmanager
def ray_environment(nodes: int) -> Iterator[None]:
    """The variables for Ray and the trials. Ray reads some when it is imported, so this comes first."""
    before = dict(os.environ)
    for name in WITHHELD:
        os.environ.pop(name, None)
    os.environ.update(SWITCHES, RAY_AUTH_TOKEN=secrets.token_hex(32))
    if cache := os.environ.get("KICKDIST_CACHE"):
        os.environ["KICKDIST_CACHE"] = str(Path(cache).absolute())
    if nodes == 1:
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # on any system: use the loopback address
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A folder with a short path that only this user can enter. Ray opens its own, within, to everyone."""
    # On Windows, which has no /tmp, Ray's sockets are not files.
    parent = "/tmp" if sys.platform != "win32" and len(tempfile.gettempdir()) > LONGEST_TEMP_PATH else None
    with tempfile.TemporaryDirectory(prefix="ray", dir=parent, ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def workers_folder() -> Path:
    """Where Ray's workers run, and look first for modules. So a path that they are given must be absolute."""
    return ROOT if in_root() else Path(sys.prefix)


@contextmanager
def head(
    scratch: Path,
    cpus: int | None = None,
    gpus: int | None = None,
    store_bytes: int = OBJECT_STORE_BYTES,
    show_logs: bool = False,
) -> Iterator[str]:
    """Start a head within `ray_environment`, connect to it, and yield its address. It dies with us."""
    import ray

    cpus, gpus = _own_cpus() if cpus is None else cpus, _usable_gpus() if gpus is None else gpus
    os.environ["RAY_TMPDIR"] = str(scratch)
    try:
        for _ in range(START_ATTEMPTS):
            try:
                with chdir(workers_folder()):
                    ray.init(
                        address="local",
                        num_cpus=cpus,
                        num_gpus=gpus,
                        include_dashboard=False,
                        object_store_memory=store_bytes,
                        logging_level=logging.ERROR,
                        log_to_driver=show_logs,
                    )
                break
            except Exception as error:  # Ray has no class for a time-out
                if "timed out" not in str(error).lower():
                    raise
                log.warning("Ray timed out while starting.")
        else:
            raise KickdistError("Ray could not start in time. Try again when the machine is less busy.")
        exit_on_term()
        yield str(ray.get_runtime_context().gcs_address)
    finally:
        ray.shutdown()


def _own_cpus() -> int:
    """Within this process's affinity, its container's quota and its Slurm job. Ray heeds only the quota."""
    from joblib import cpu_count

    return min(cpu_count(), int(os.environ.get("SLURM_CPUS_ON_NODE") or sys.maxsize))


def _usable_gpus() -> int:
    """Ray would also count those that training does not use, such as Apple's, and queue trials for them."""
    import torch

    from kickdist.training.devices import choose_device

    return torch.cuda.device_count() if choose_device() == "cuda" else 0


def exit_on_term() -> None:
    """Let TERM unwind the stack, so that Ray and its folder are cleared away."""

    def leave(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_IGN)
        sys.exit(128 + number)

    signal.signal(signal.SIGTERM, leave)
