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
from runs import write_kicks

from tune.compare.__main__ import main as compare_main

pytest.importorskip("ray.tune")
pytest.importorskip("submitit")
pytestmark = pytest.mark.cluster

TRIALS = ["--size", "tiny", "--steps", 40, "--set", "train.evaluations=8", "--no-early-stopping"]
ON_LOOPBACK = os.pathsep.join(map(str, [Path(__file__).parent / "loopback_site", Path(__file__).parents[2]]))


def under_way(out):
    trials = [json.loads(path.read_text()) for path in out.glob("trials/*/trial.json")]
    return any(trial["evaluations"] for trial in trials)


def test_submitit_spans_two_nodes_keeps_its_token_and_requeues(
    slurm, tmp_path, search, leaderboard, monkeypatch
):
    out = tmp_path / "my search"
    flags = [*TRIALS, "--out", out, "--trials", 3, "--slurm", "--nodes", 2, "--gpus-per-node", 1]
    for name, value in (slurm.environment | {"PYTHONPATH": ON_LOOPBACK}).items():
        monkeypatch.setenv(name, value)

    refused = search(*flags, "--sbatch", "partition=nowhere")
    assert refused.status == 2
    assert "Slurm refused the job" in refused.err
    job = search(*flags).out.strip()
    again = search(*flags)
    assert again.status == 2
    assert f"Job {job} is already queued" in again.err

    def log():
        return "".join(path.read_text() for path in sorted(out.glob("slurm/*.out")))

    slurm.wait_until(job, lambda: under_way(out))
    (invitation,) = out.glob("slurm/.ray-*")
    assert stat.S_IMODE(invitation.stat().st_mode) == 0o600
    token = json.loads(invitation.read_text())["token"]
    (task, *_) = [
        each for each in psutil.process_iter(["cmdline"]) if str(out) in (each.info["cmdline"] or ())
    ]
    assert not any(token in " ".join(each.cmdline()) for each in [task, *task.children(recursive=True)])
    slurm.run("scancel", "--signal=USR2", job)  # what Slurm sends before the time limit

    facts = slurm.wait(job)
    assert (facts["JobState"], facts["Restarts"]) == ("COMPLETED", "1"), log()
    assert "on 2 node(s), 2 at a time, each with 1 CPU(s) and 1 GPU(s)" in log()
    assert "resumes" in log()
    assert [row["status"] for row in leaderboard(out)] == ["finished"] * 3
    assert not any(token.encode() in path.read_bytes() for path in out.rglob("*") if path.is_file())


def test_sbatch_shares_a_gpu_and_requeues_after_a_trial_has_finished(slurm, tmp_path, leaderboard):
    out = tmp_path / "search"
    size = ["--nodes=1", "--cpus-per-task=2", "--gpus-per-node=1"]
    flags = [*TRIALS, "--out", out, "--trials", 4, "--gpus", 0.5]
    job = slurm.submit(*size, "slurm/tune.sh", *flags, KICKDIST_PYTHON=sys.executable)
    slurm.wait_until(job, lambda: leaderboard(out))
    slurm.run("scancel", "--batch", "--signal=USR1", job)

    facts = slurm.wait(job)
    assert (facts["JobState"], facts["Restarts"]) == ("COMPLETED", "1"), slurm.output(job)
    assert "2 at a time, each with 1 CPU(s) and 0.5 GPU(s)" in slurm.output(job)
    assert [row["status"] for row in leaderboard(out)] == ["finished"] * 4


def test_a_comparison_runs_as_an_array(slurm, tmp_path, run_main, monkeypatch):
    data, out = write_kicks(tmp_path / "kicks", 12), tmp_path / "my table"
    flags = ["--data", data, "--reference", data, "--out", out, "--size", "tiny", "--steps", 3, "-n", 8]
    compare = partial(run_main, compare_main, *flags, "--presets", "wavegan-unlayered,wavernn", "--slurm")
    for name, value in slurm.environment.items():
        monkeypatch.setenv(name, value)
    job = compare().out.strip()
    assert f"Job {job} is already queued" in compare().err

    assert [slurm.wait(f"{job}_{task}")["JobState"] for task in (1, 0)] == ["COMPLETED"] * 2
    rows = list(csv.DictReader((out / "table.csv").read_text().splitlines()))
    assert [(row["status"], row["steps"]) for row in rows[:2]] == [("finished", "3")] * 2
    assert (compare().status, compare().out) == (0, "")
