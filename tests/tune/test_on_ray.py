"""The search on a real local Ray. Starting one is slow, so each test checks much."""

import json
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest
from clusters import CHECKOUT, wait_for

import kickdist
from kickdist.models.presets import read_settings, resolve

pytest.importorskip("ray.tune")
pytestmark = pytest.mark.cluster


@pytest.fixture
def start(loopback_environment, tmp_path):
    """Start a search as a user would. Its messages are added to the file `log`."""

    @contextmanager
    def started(*flags, **variables):
        command = [sys.executable, "-m", "tune.search", *map(str, flags)]
        with (tmp_path / "log").open("a") as log:
            process = psutil.Popen(
                command,
                cwd=tmp_path,
                env=loopback_environment | {"PYTHONPATH": str(CHECKOUT)} | variables,
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        try:
            yield process
        finally:
            if process.poll() is None:
                process.kill()

    return started


def evaluations(out, number):
    path = out / f"trials/{number:03d}/trial.json"
    return json.loads(path.read_text())["evaluations"] if path.exists() else []


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_killed_search_resumes_extends_and_outlives_bad_trials(start, search, leaderboard, tmp_path):
    out, log, space = tmp_path / "runs/search", tmp_path / "log", tmp_path / "space.toml"
    space.write_text("optimiser.generator_lr = [0.002, 1e30]\ntrain.accumulate = [1, 7]")
    flags = ["--size", "tiny", "--steps", 60, "--set", "train.evaluations=10", "--space", space]

    with start(*flags, "--trials", 1, RAY_ADDRESS="127.0.0.1:1") as driver:
        wait_for(lambda: evaluations(out, 0) or driver.poll() is not None, log.read_text)
        assert driver.poll() is None, log.read_text()
        family = driver.children(recursive=True)
        driver.kill()
    wait_for(lambda: not any(map(alive, family)), lambda: str(list(filter(alive, family))))
    before = evaluations(out, 0)

    with start(*flags, "--trials", 9, "--parallel", 1) as driver:
        wait_for(lambda: "Trial 0 resumes" in log.read_text() or driver.poll() is not None)
        second = search(*flags, "--out", out)
        assert (second.status, "Another process" in second.err) == (2, True)
        assert driver.wait() == 0, log.read_text()

    rows = leaderboard(out)
    assert sorted(row["status"] for row in rows) == ["diverged", "failed", "failed", "finished"]
    assert "The space has only 4 different trials" in log.read_text()
    assert f"The search folder is {out}" in log.read_text()
    assert "Traceback" not in log.read_text()
    assert evaluations(out, 0)[: len(before)] == before
    assert rows[0]["trial"] == "0"
    assert not list(out.glob("trials/*/checkpoints/*"))
    best = kickdist.load(out)
    assert best.facts["score"] == float(rows[0]["score"])
    assert resolve(read_settings(out / "best.toml")) == best.config
    assert "data:audio/wav" in (out / "report.html").read_text()


def test_a_confirmation_follows_its_search_on_the_same_ray(start, leaderboard, tmp_path):
    out, log, space = tmp_path / "runs/search", tmp_path / "log", tmp_path / "space.toml"
    space.write_text("optimiser.generator_lr = [1e-9, 0.001]")
    flags = ["--size", "tiny", "--steps", 10, "--set", "train.evaluations=1", "--set", "train.precision=fp16"]
    with start(*flags, "--space", space, "--confirm", 2, "--parallel", 1, "--gpus", 0) as driver:
        assert driver.wait() == 0, log.read_text()
    reruns = leaderboard(out / "reruns")
    assert [row["status"] for row in reruns] == ["finished"] * 4
    assert len({row["score"] for row in reruns}) == 4
    assert "on seeds 1, 2:" in log.read_text()
    assert log.read_text().count("warns: fp16 needs a GPU") == 1
    assert "Settings by seed" in (out / "report.html").read_text()
    assert resolve(read_settings(out / "best.toml")) == kickdist.load(out).config


def test_a_mistake_stops_at_once_and_its_correction_trains_on_two_ranks(start, leaderboard, tmp_path):
    out, log = tmp_path / "search", tmp_path / "log"
    flags = ["--size", "tiny", "--out", out]
    with start(*flags, "--set", "train.accumulate=7", "--parallel", 1) as driver:
        assert driver.wait() == 2
    assert log.read_text().splitlines()[-1].startswith("Error: Trial 0 failed: train.batch_size is 8")
    assert "Traceback" not in log.read_text()
    assert len(list(out.glob("trials/*"))) == 1

    space = tmp_path / "space.toml"
    space.write_text("optimiser.generator_lr = [0.002, 1e-9]")
    flags += ["--space", space, "--steps", 40, "--set", "train.evaluations=4", "--set", "train.batch_size=16"]
    with start(*flags, "--ranks", 2, "--cpus", 1, "--trials", 2, "--parallel", 1) as driver:
        assert driver.wait() == 0, log.read_text()
    assert [row["status"] for row in leaderboard(out)] == ["finished", "stopped"]
    assert not list(out.glob("trials/*/checkpoints/*"))
    assert "2 × cpu" in (out / "trials/000/train.log").read_text()
