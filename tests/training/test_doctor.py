import json
from contextlib import nullcontext

import pytest
import torch

from kickdist.training import doctor
from kickdist.training.diagnosis import Diagnosis, Rank, Trial
from kickdist.training.trainer import Trainer

QUICK = ("doctor", "--preset=wavegan-alpha", "--size=tiny", "--set=latent.sounds=0")


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(doctor, "TIMED_SECONDS", 0)
    monkeypatch.setattr("kickdist.training.devices.lacks_bf16", lambda _device: False)


def test_a_sound_machine_passes(cli, monkeypatch):
    step, alphas = Trainer.step, set()
    monkeypatch.setattr(Trainer, "step", lambda *given: (alphas.add(given[2].alpha), step(*given)))
    result = cli(*QUICK, "--format=json")
    found = json.loads(result.out)
    assert (result.status, found["healthy"], found["all_reduce"], alphas) == (0, True, None, {0.5, 1}), found
    assert found["versions"]["torch"] == torch.__version__
    (rank,) = found["ranks"]
    trials = {trial["precision"]: trial for trial in rank["trials"]}
    assert trials["no"]["loss_gap"] < trials["bf16"]["loss_gap"]
    assert all(trial["skipped"] or trial["steps_per_second"] > 0 for trial in trials.values())
    assert rank["sound_gap_db"] < 0.1
    assert rank["cache"]["locks"] == "system"


def test_each_fault_is_reported_and_the_rest_is_still_tried(cli, monkeypatch):
    step, load = Trainer.step, doctor.load

    def step_unless_bf16(trainer, *rest):
        if trainer.ranks.accelerator.mixed_precision == "bf16":
            raise torch.OutOfMemoryError
        step(trainer, *rest)

    def load_another(path):
        model = load(path)
        model.synth.stage = 0
        return model

    monkeypatch.setattr(Trainer, "step", step_unless_bf16)
    monkeypatch.setattr(doctor, "load", load_another)
    monkeypatch.setattr(doctor, "locked", lambda path, wait=True: nullcontext(path.touch()))
    result = cli(*QUICK)
    assert result.status == 1
    assert "Two jobs can hold one of the cache's locks" in result.out
    assert "With precision no: the sounds differ from the CPU's" in result.out
    assert "With precision bf16: Out of memory" in result.out


def test_a_job_whose_gpu_cannot_be_used_still_gets_its_versions(cli, monkeypatch):
    monkeypatch.setattr("kickdist.training.devices.gpu_fault", lambda _gpus: "its driver is too old.")
    monkeypatch.setenv("SLURM_GPUS_ON_NODE", "1")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    result = cli(*QUICK)
    assert result.status == 1
    assert "torch " in result.out
    assert "Slurm gave this job a GPU, but its driver is too old." in result.out


@pytest.mark.parametrize(("speed", "suggested"), [(15, True), (10.5, False), (None, False)])
def test_bf16_is_suggested_only_where_it_measures_faster(speed, suggested):
    trials = [Trial(precision="no", steps_per_second=10), Trial(precision="bf16", steps_per_second=speed)]
    rank = Rank(host="laptop", device="cpu", threads=2, trials=trials)
    text = str(Diagnosis(preset="fast", size="small", versions={}, ranks=[rank]))
    assert ("--set train.precision=bf16" in text) == suggested
