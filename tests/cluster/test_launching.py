"""The ways to start training, and the ones that would train alone without a word."""

import signal
import subprocess
import sys

import psutil
import pytest
from clusters import CHECKOUT, PATIENCE_SECONDS, free_port, wait_for
from runs import newest

from kickdist import KickdistError
from kickdist.training.ranks import joined
from kickdist.training.signals import StopRequest


@pytest.fixture
def launch(loopback_environment, samples, tmp_path):
    """Start `accelerate launch OPTION... -m kickdist.train`; its output goes to the file `log`."""
    started = []

    def start(*options, steps=2):
        command = [sys.executable, "-m", "accelerate.commands.launch", *options, "-m", "kickdist.train"]
        command += ["--size=tiny", f"--steps={steps}", f"--data={samples}", f"--out={tmp_path / 'run'}"]
        with (tmp_path / "log").open("w") as log:
            started.append(subprocess.Popen(command, cwd=CHECKOUT, env=loopback_environment, stderr=log))
        return started[-1]

    yield start
    for launcher in started:
        launcher.terminate()
        launcher.wait()


@pytest.mark.cluster
def test_the_one_gpu_config_trains_and_says_when_it_cannot_use_fp16(launch, tmp_path):
    launcher = launch("--config_file=configs/accelerate/one_gpu.yaml", "--mixed_precision=fp16")
    assert launcher.wait(PATIENCE_SECONDS) == 0, (tmp_path / "log").read_text()
    assert "fp16 needs a GPU" in (tmp_path / "log").read_text()
    assert newest(tmp_path / "run").state.step == 2


@pytest.mark.cluster
def test_the_multi_gpu_config_starts_two_ranks_and_ends_when_one_dies(launch, tmp_path):
    options = "--config_file=configs/accelerate/multi_gpu.yaml", f"--main_process_port={free_port()}"
    launcher = launch(*options, steps=10**8)
    metrics = tmp_path / "run/metrics.jsonl"
    wait_for(lambda: launcher.poll() is not None or (metrics.exists() and metrics.read_text()))
    assert (tmp_path / "log").read_text().count("2 × cpu") == 1, (tmp_path / "log").read_text()

    ranks = psutil.Process(launcher.pid).children()
    assert len(ranks) == 2
    ranks[1].kill()
    assert launcher.wait(PATIENCE_SECONDS) != 0
    assert not ranks[0].is_running()


@pytest.mark.cluster
def test_asking_for_two_processes_and_getting_one_is_an_error(launch, tmp_path):
    assert launch("--cpu", "--num_processes=2").wait(PATIENCE_SECONDS) != 0
    assert "Error: `accelerate launch` starts one process only" in (tmp_path / "log").read_text()
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("SLURM_STEP_NUM_TASKS", "2", "srun started 2 tasks"),
        ("OMPI_COMM_WORLD_SIZE", "4", "mpirun started 4 tasks"),
        ("KICKDIST_RANK_TIMEOUT", "soon", "must be a whole number of seconds"),
    ],
)
@pytest.mark.usefixtures("loopback")
def test_a_bad_environment_is_refused(monkeypatch, variable, value, message):
    monkeypatch.setenv(variable, value)
    with pytest.raises(KickdistError, match=message), joined("no"):
        pass


@pytest.mark.usefixtures("loopback")
def test_separate_runs_under_srun_can_say_so(monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "2")
    monkeypatch.setenv("WORLD_SIZE", "1")
    with joined("no") as ranks:
        assert ranks.count == 1


def test_a_warning_during_start_up_spares_child_processes_and_is_kept():
    with StopRequest() as stop:
        signal.raise_signal(signal.SIGUSR1)
        child = subprocess.run([sys.executable, "-c", "import signal; signal.raise_signal(signal.SIGUSR1)"])
        stop.defer()
        assert (child.returncode, stop.signal) == (0, signal.SIGUSR1)
