"""Starting Ray, with a stand-in for `ray.init`."""

import os
from pathlib import Path

import pytest

from kickdist.cluster.head import START_ATTEMPTS, head, ray_environment, scratch_folder
from kickdist.errors import KickdistError


def test_a_slow_start_is_tried_again_and_then_explained(monkeypatch, tmp_path):
    attempts = []

    def time_out(**options):
        attempts.append(options["address"])
        raise Exception("The current node timed out during startup.")

    monkeypatch.setattr(pytest.importorskip("ray"), "init", time_out)
    with pytest.raises(KickdistError, match="less busy"), ray_environment(nodes=1), head(tmp_path):
        pass
    assert attempts == ["local"] * START_ATTEMPTS


def test_each_ray_has_a_new_token_and_no_foreign_address(monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "127.0.0.1:1")
    before, tokens = dict(os.environ), set()
    for _ in range(2):
        with ray_environment(nodes=1):
            assert "RAY_ADDRESS" not in os.environ
            assert (os.environ["RAY_AUTH_MODE"], os.environ["RAY_USAGE_STATS_ENABLED"]) == ("token", "0")
            tokens.add(os.environ["RAY_AUTH_TOKEN"])
    assert len(tokens) == 2
    assert dict(os.environ) == before


@pytest.fixture
def counts(monkeypatch, tmp_path):
    """The CPUs and GPUs that Ray is told of."""

    def stop(**options):
        raise InterruptedError(options["num_cpus"], options["num_gpus"])

    def start():
        with pytest.raises(InterruptedError) as told, ray_environment(nodes=1), head(tmp_path):
            pass
        return told.value.args

    monkeypatch.setattr(pytest.importorskip("ray"), "init", stop)
    return start


def test_ray_gets_only_the_cpus_of_the_container_or_the_job(counts, monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 7)  # which heeds affinity and quota
    monkeypatch.delenv("SLURM_CPUS_ON_NODE", raising=False)
    assert counts()[0] == 7
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "3")
    assert counts()[0] == 3


@pytest.mark.parametrize(("device", "gpus"), [("cpu", 0), ("cuda", 2)])
def test_ray_gets_only_the_gpus_that_training_would_use(counts, monkeypatch, device, gpus):
    monkeypatch.setattr("kickdist.training.devices.choose_device", lambda: device)
    monkeypatch.setattr("torch.cuda.device_count", lambda: 2)
    assert counts()[1] == gpus


@pytest.mark.parametrize(("platform", "in_tmp"), [("win32", False), ("darwin", True)])
def test_a_long_temporary_folder_gives_way_to_tmp_except_on_windows(monkeypatch, tmp_path, platform, in_tmp):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("sys.platform", platform)
    with scratch_folder() as scratch:
        assert scratch.parent == (Path("/tmp") if in_tmp else tmp_path)
