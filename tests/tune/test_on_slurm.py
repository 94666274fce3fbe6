"""The search and the comparison on a real two-node Slurm."""

import csv
import json
import os
import stat
import sys
from functools import partial
from pathlib import Path

import psutil
import pytest
from clusters import add_own_modules
from runs import write_kicks

pytest.importorskip("ray.tune")
pytest.importorskip("submitit")
pytestmark = pytest.mark.cluster

TRIALS = ["--size", "tiny", "--steps", 40, "--set", "train.evaluations=8", "--no-early-stopping"]
ON_LOOPBACK = os.pathsep.join(map(str, [Path(__file__).parent / "loopback_site", Path(__file__).parents[2]]))


def under_way(out):
    trials = [json.loads(path.read_text()) for path in out.glob("trials/*/trial.json")]
    return any(trial["evaluations"] for trial in trials)


@pytest.fixture
def out(slurm, tmp_path, monkeypatch):
    """A folder whose name Slurm would misread. Commands are submitted from beside a user's own tune.py."""
    for name, value in (slurm.environment | {"PYTHONPATH": ON_LOOPBACK}).items():
        monkeypatch.setenv(name, value)
    add_own_modules(tmp_path)
    write_kicks(tmp_path / "kicks", 12)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "100%j of it's\nkicks"


def logs(out):
    return "".join(path.read_text() for path in sorted(out.glob("slurm/*.out")))


def test_submitit_spans_two_nodes_keeps_its_token_and_resumes_when_pre_empted(slurm, out, cli, leaderboard):
    search, log = partial(cli, "search"), partial(logs, out)
    flags = [*TRIALS, "--data", "kicks", "--out", out.name, "--trials", 3]
    flags += ["--slurm", "--nodes", 2, "--gpus-per-node", 1]

    refused = search(*flags, "--sbatch", "partition=nowhere")
    assert refused.status == 2
    assert "Slurm refused the job" in refused.err
    job = search(*flags).out.strip()
    again = search(*flags)
    assert again.status == 2
    assert f"Job {job} is already queued" in again.err

    slurm.wait_until(job, lambda: under_way(out))
    (invitation,) = out.glob("slurm/.ray-*")
    assert stat.S_IMODE(invitation.stat().st_mode) == 0o600
    token = json.loads(invitation.read_text())["token"]
    (task, *_) = [
        each for each in psutil.process_iter(["cmdline"]) if str(out) in (each.info["cmdline"] or ())
    ]
    assert not any(token in " ".join(each.cmdline()) for each in [task, *task.children(recursive=True)])
    slurm.pre_empt()

    facts = slurm.wait(job)
    assert (facts["JobState"], facts["Restarts"]) == ("COMPLETED", "1"), log()
    assert (facts["CPUs/Task"], facts["MinMemoryNode"]) == ("3", "8G")
    assert "on 2 node(s), 2 at a time, each with 1 CPU(s) and 1 GPU(s)" in log()
    assert "resumes" in log()
    assert [row["status"] for row in leaderboard(out)] == ["finished"] * 3
    assert not any(token.encode() in path.read_bytes() for path in out.rglob("*") if path.is_file())


def test_sbatch_shares_a_gpu_and_requeues_after_a_trial_has_finished(slurm, tmp_path, leaderboard):
    out = tmp_path / "search"
    size = ["--nodes=1", "--cpus-per-gpu=4", "--gpus-per-node=1"]
    flags = [*TRIALS, "--out", out, "--trials", 4, "--gpus", 0.5]
    job = slurm.submit(*size, "slurm/tune.sh", *flags, KICKDIST_PYTHON=sys.executable)
    slurm.wait_until(job, lambda: leaderboard(out))
    slurm.run("scancel", "--batch", "--signal=USR1", job)

    facts = slurm.wait(job)
    assert (facts["JobState"], facts["Restarts"]) == ("COMPLETED", "1"), slurm.output(job)
    assert "2 at a time, each with 1 CPU(s) and 0.5 GPU(s)" in slurm.output(job)
    assert [row["status"] for row in leaderboard(out)] == ["finished"] * 4


def test_a_comparison_runs_as_an_array_whose_tasks_requeue_when_warned_or_pre_empted(
    slurm, out, cli, monkeypatch
):
    flags = ["--data", "kicks", "--reference", "kicks", "--out", out, "--size", "tiny", "--steps", 3, "-n", 8]
    flags += ["--slurm", "--gpu", "--sbatch", "cpus-per-gpu=1", "--sbatch", "mem-per-cpu=3G"]
    compare = partial(cli, "compare", *flags, "--presets", "wavegan-unlayered,wavernn")
    # Until this is removed, a task's worker waits before it imports anything.
    (hold := out.parent / "hold").touch()
    monkeypatch.setenv("HOLD_WORKERS", str(hold))
    job = compare().out.strip()
    assert f"Job {job} is already queued" in compare().err

    tasks = [f"{job}_{task}" for task in (0, 1)]
    slurm.wait_until(tasks[0], lambda: len(list(out.glob("entries/*.log"))) == 2)
    slurm.run("scancel", "--signal=USR2", tasks[0])  # what Slurm sends before the time limit
    slurm.wait_until(tasks[0], lambda: slurm.facts(tasks[0])["Restarts"] == "1")
    slurm.pre_empt()
    slurm.wait_until(tasks[1], lambda: slurm.facts(tasks[1])["Restarts"] == "1")
    hold.unlink()

    assert [slurm.wait(task)["JobState"] for task in tasks] == ["COMPLETED"] * 2, logs(out)
    rows = list(csv.DictReader((out / "table.csv").read_text().splitlines()))
    assert [(row["status"], row["steps"]) for row in rows[:2]] == [("finished", "3")] * 2
    assert (compare().status, compare().out) == (0, "")
