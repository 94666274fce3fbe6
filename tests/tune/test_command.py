"""What the command does before Ray starts."""

import json
import logging
import subprocess
import sys
import warnings

import pytest
import torch

from kickdist.errors import KickdistError
from tune.folder import SearchFolder, Trial
from tune.plan import Plan
from tune.resources import Request, Share
from tune.space import PENALTY
from tune.training import train

pytest.importorskip("ray.tune")


def test_help_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "tune.search", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--trials" in done.stdout
    assert imported.isdisjoint({"torch", "ray", "optuna", "scipy", "submitit"})


def test_a_missing_extra_gives_the_install_command(search, monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    result = search("--dry-run")
    assert (result.status, "pip install '.[tune]'" in result.err) == (2, True)


def test_a_dry_run_prints_the_space_without_what_is_set(search, tmp_path):
    result = search(
        "--dry-run", "--size", "tiny", "--set", "optimiser.critic_lr=1e-3", "--out", tmp_path / "s"
    )
    assert "optimiser.generator_lr" in result.out
    assert "optimiser.critic_lr" not in result.out
    assert not (tmp_path / "s").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--finalists", 2], "needs --confirm"),
        (["--dry-run", "--preset", "wavegan", "--seconds", 2], "fixed length"),
        (["--dry-run", "--gpus", 1.5], "fraction of one GPU"),
        (["--dry-run", "--gpus", 2, "--ranks", 3], "one rank for each GPU"),
        (["--dry-run", "--nodes", 2], "need --slurm"),
        (["--dry-run", "--preset", "fsat"], "Did you mean 'fast'"),
        (["--dry-run", "--size", "tiny", "--data", "nowhere"], "nowhere"),
    ],
)
def test_a_mistake_is_one_line(search, flags, message):
    result = search(*flags)
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert message in result.err


def test_a_gpu_that_torch_cannot_use_stops_the_search_and_a_trial(search, monkeypatch, tmp_path):
    monkeypatch.delenv("ACCELERATE_USE_CPU", raising=False)
    monkeypatch.setattr("kickdist.training.devices.gpu_fault", lambda: "its driver is too old.")
    message = "A GPU was asked for, but its driver is too old."
    result = search("--gpus", 0.5, "--out", tmp_path / "search")
    assert (result.status, result.err) == (2, f"Error: {message}\n")
    assert not (tmp_path / "search").exists()
    results = []
    train({}, Share(1, 0.5, 1), results.append)
    assert results == [{"status": "failed", "note": message}]


@pytest.mark.filterwarnings("always")
def test_a_trial_reports_its_warnings_as_they_come(monkeypatch, tmp_path):
    def run_training(*_, **__):
        logging.getLogger("kickdist.training").warning("From kickdist.")
        logging.getLogger("kickdist.data.corpus").warning("The search has said this.")
        warnings.warn("From a library.", stacklevel=1)
        assert results == [{"warning": "From kickdist."}, {"warning": "From a library."}]
        raise KickdistError("The end.")

    monkeypatch.setattr("tune.training.run_training", run_training)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")  # so that it is put back
    results = []
    train({"out": tmp_path}, Share(torch.get_num_threads(), 0, 1), results.append)
    assert results[-1]["note"] == "The end."
    assert "From a library." in (tmp_path / "train.log").read_text()


def test_a_search_from_an_earlier_release_keeps_its_defaults_and_its_space(plan_for):
    layers = [{"size": "tiny"}]
    older = plan_for(fixed=[PENALTY], format_version=1).identity()
    del older["train.score"]
    assert Plan(layers, started=older).identity() == older
    assert Plan([*layers, {"train.score": "classifier"}], started=older).identity() != older


def test_a_folder_that_holds_something_else_is_left_alone(plan_for, tmp_path):
    def claim(plan):
        with folder.claimed(plan.identity()):
            folder.save(Trial(number=0, point=plan.first, status="diverged"))

    folder = SearchFolder(tmp_path)
    folder.report.write_text("mine")
    with pytest.raises(KickdistError, match="not as part of a search"):
        claim(plan_for())
    folder.report.unlink()
    claim(plan_for())
    claim(plan_for(train={"checkpoint_minutes": 1}))
    with pytest.raises(KickdistError, match=r"different search \(seed was 0, now 1\)"):
        claim(plan_for(seed=1))
    with pytest.raises(KickdistError, match=r"different search \(the space of"):
        claim(plan_for("model.width = [8, 16]"))
    folder.header.write_text(json.dumps({"format_version": 2}))
    with pytest.raises(KickdistError, match="newer kickdist"):
        claim(plan_for())
    folder.header.write_text("{")
    with pytest.raises(KickdistError, match="damaged"):
        claim(plan_for())


@pytest.mark.parametrize(
    ("request_", "ranks", "slots"),
    [(Request(), 1, 6), (Request(gpus=0.3), 1, 16), (Request(gpus=2), 2, 2), (Request(5, 0, 2), 2, 2)],
)
def test_trials_are_packed_node_by_node(request_, ranks, slots):
    share = request_.share(gpus_present=True)
    assert (share.ranks, share.slots([{"CPU": 8, "GPU": 3}] * 2)) == (ranks, slots)


def test_a_trial_that_fits_no_node_is_refused_and_not_left_waiting():
    with pytest.raises(KickdistError, match="largest node has 8 CPU"):
        Request(gpus=1).share(gpus_present=False).slots([{"CPU": 8}])
