"""Fixtures for tests that start several ranks, Ray or Slurm. Run those under tests/tools/loopback-only."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]
LOCAL_SLURM = CHECKOUT / "tests/tools/local-slurm"
PATIENCE_SECONDS = 600
"""Only a test that is failing waits this long."""


def wait_for(condition, explain=lambda: ""):
    """The first true result of `condition()`. If there is none, the test fails with `explain()`."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting.\n{explain()}"
        time.sleep(0.2)
    return result


def add_own_modules(folder):
    """A user's files that have the names of kickdist's packages, and end whatever imports them."""
    for name in ("serve.py", "tune.py"):
        (folder / name).write_text(f"raise SystemExit('The wrong {name} was imported.')")


def free_port(count=1):
    """The first of `count` consecutive ports that nothing on this machine's loopback listens on."""
    while True:
        with suppress(OSError, OverflowError), ExitStack() as held:
            first = held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            for port in range(first + 1, first + count):
                held.enter_context(socket.create_server(("127.0.0.1", port)))
            return first


@pytest.fixture(scope="session")
def loopback_environment(tmp_path_factory, _private_cache):
    """Variables for a child process that keep Ray and gloo on loopback, as tests/tools/loopback-only does."""
    home = tmp_path_factory.mktemp("home")
    # Ray asks cloud metadata addresses about the machine unless this file exists in HOME.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    inherited = {
        name: value
        for name, value in os.environ.items()
        if name.lower() not in ("http_proxy", "https_proxy")
        and not name.startswith(("SLURM_", "SBATCH_", "ACCELERATE_", "RAY_ADDRESS"))
    }
    return inherited | {
        "HOME": str(home),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "disabled",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # keeps Ray's node address at 127.0.0.1
        "GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo",
        "MASTER_ADDR": "127.0.0.1",
        "CUDA_VISIBLE_DEVICES": "",
        "OMP_NUM_THREADS": "1",
        "KICKDIST_PYTHON": sys.executable,
    }


@pytest.fixture
def loopback(loopback_environment, monkeypatch):
    """Gives this process that environment for one test."""
    for name in os.environ.keys() - loopback_environment.keys() - {"PYTEST_CURRENT_TEST"}:
        monkeypatch.delenv(name)
    for name, value in loopback_environment.items():
        monkeypatch.setenv(name, value)


class Slurm:
    """A running two-node Slurm, which commands reach when they are given `environment`."""

    def __init__(self, folder, environment):
        self.folder = folder
        self.environment = environment | {
            "SLURM_CONF": str(folder / "slurm.conf"),
            "ACCELERATE_USE_CPU": "1",  # its GPUs are fakes, which would stop a job
            "PYTHONPATH": str(CHECKOUT),
        }

    def run(self, *command, cwd=CHECKOUT, **variables):
        """The output of a command, which must succeed."""
        environment = self.environment | {name: str(value) for name, value in variables.items()}
        done = subprocess.run(
            list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def submit(self, *arguments, **options):
        """`sbatch ARGUMENT...` from the checkout; gives the job's id."""
        return self.run("sbatch", "--parsable", f"--output={self.folder}/%j.out", *arguments, **options)

    def pre_empt(self):
        """Have an urgent job take both nodes for a moment."""
        self.submit("--partition=urgent", "--nodes=2", "--exclusive", "--wrap=true")

    def output(self, job):
        path = self.folder / f"{job}.out"
        return path.read_text(errors="replace") if path.exists() else ""

    def facts(self, job):
        """What `scontrol show job` says: JobState, Restarts, ExitCode and so on."""
        words = self.run("scontrol", "show", "job", job).split()
        return dict(word.split("=", 1) for word in words if "=" in word)

    def has_ended(self, job):
        return job not in self.run("squeue", "--array", "--noheader", "--format=%i").split()

    def wait_until(self, job, condition):
        """Wait for `condition()`, but fail at once if the job ends without it."""
        wait_for(lambda: condition() or self.has_ended(job), lambda: self.output(job))
        assert condition(), self.output(job)

    def wait(self, job):
        """The job's facts, once it has ended for good."""
        wait_for(lambda: self.has_ended(job), lambda: self.output(job))
        return self.facts(job)


@pytest.fixture(scope="session")
def slurm(loopback_environment):
    if reason := _why_no_slurm():
        pytest.skip(reason)
    with tempfile.TemporaryDirectory(prefix="slurm", dir="/tmp") as name:  # short, for its sockets
        cluster = Slurm(Path(name), loopback_environment)
        cluster.run(LOCAL_SLURM, "start", name, LOCAL_SLURM_PORT=free_port(3))
        try:
            yield cluster
        finally:
            cluster.run(LOCAL_SLURM, "stop", name)


def _why_no_slurm():
    path = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"
    if not all(shutil.which(name, path=path) for name in ("slurmctld", "slurmd", "sbatch", "munged", "ip")):
        return "needs the packages slurm-wlm, munge and iproute2"
    if os.geteuid():
        return "a local Slurm needs root"
    addresses = subprocess.check_output([shutil.which("ip", path=path), "address", "show", "lo"], text=True)
    if "127.0.0.2/" not in addresses:
        return "a local Slurm needs a second loopback address: run pytest under tests/tools/loopback-only"
    return None
