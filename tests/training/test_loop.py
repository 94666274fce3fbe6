import math

import numpy as np
import pytest
import torch
from runs import assert_same_state, newest, records, tiny
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import kickdist
from kickdist.data.corpus import load_corpus
from kickdist.errors import Diverged, KickdistError
from kickdist.models.modelfile import read_model
from kickdist.models.registry import PRESETS
from kickdist.training import evaluator as evaluation


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_trains_and_generates(cli, kicks, tmp_path, preset):
    run = tmp_path / "run"
    assert cli("train", "--preset", preset, "--size", "tiny", "--data", kicks, "--out", run).status == 0
    assert cli("generate", run, "-n", 2, "--out", tmp_path / "out").status == 0
    assert [np.abs(kickdist.read(path)).max() > 0.5 for path in (tmp_path / "out").iterdir()] == [True, True]
    assert {"config.toml", "best.safetensors", "report.html"} <= {path.name for path in run.iterdir()}
    assert len(list((run / "samples").glob("step-*"))) == len(records(run, "evaluation")) == 2
    board = EventAccumulator(str(run / "tensorboard")).Reload()
    assert board.Scalars("evaluation/kad")[-1].value == pytest.approx(records(run, "evaluation")[-1]["kad"])


def test_without_data_the_demo_corpus_is_used_and_named(cli, tmp_path):
    result = cli("train", "--size", "tiny", "--steps", 1, "--out", tmp_path)
    assert result.status == 0
    assert "demo corpus" in result.err


@pytest.mark.parametrize("length", [{"train.steps": 1}, {"train.minutes": 0.005}])
def test_the_shortest_run_reaches_the_last_stage(kicks, tmp_path, length):
    assert kickdist.fit(tiny(tmp_path, kicks, "wavegan-alpha", **length)).finished
    model = read_model(tmp_path / "best.safetensors")
    assert (model.stage, model.alpha) == (4, 1)


def test_evaluations_that_come_too_soon_are_left_out_but_never_the_last(kicks, tmp_path):
    kickdist.fit(tiny(tmp_path, kicks, train__steps=10, train__evaluations=5, train__evaluation_gap=3))
    assert [record["step"] for record in records(tmp_path, "evaluation")] == [4, 8, 10]


@pytest.mark.parametrize("preset", ["wavegan-eta", "fast"])
def test_eta_reaches_both_optimisers(kicks, tmp_path, monkeypatch, preset):
    rates, step = [], torch.optim.Adam.step

    def spy(optimiser, *arguments):
        rates.append(optimiser.param_groups[0]["lr"])
        return step(optimiser, *arguments)

    monkeypatch.setattr(torch.optim.Adam, "step", spy)
    stages = 3 if preset == "fast" else 5
    schedule = {"fading": "eta", "stage_lengths": [1] * stages, "fade_fraction": 1, "cooldown": 0}
    optimiser = {"generator_lr": 1e-4, "critic_lr": 3e-4}
    kickdist.fit(
        tiny(tmp_path, kicks, preset, schedule=schedule, optimiser=optimiser, train__steps=2 * stages)
    )
    etas = [1, 1] + [0.1, 0.55] * (stages - 1)
    assert np.sort(np.reshape(rates, (-1, 2))) == pytest.approx(np.outer(etas, [1e-4, 3e-4]))


def test_accumulation_gives_the_gradients_of_the_whole_batch(kicks, tmp_path):
    for passes in (1, 2):
        kickdist.fit(
            tiny(
                tmp_path / str(passes), kicks, schedule__grow=False, train__steps=1, train__accumulate=passes
            )
        )
    whole, split = (newest(tmp_path / name).tensors for name in "12")
    gradients = [name for name in whole if name.endswith("/exp_avg")]  # Adam's first moment after one step
    assert gradients
    for name in gradients:
        assert (whole[name] - split[name]).norm() <= 1e-3 * whole[name].norm() + 1e-6, name


def test_a_batch_that_cannot_be_split_is_refused(kicks, tmp_path):
    with pytest.raises(KickdistError, match="multiple of 12"):
        kickdist.fit(tiny(tmp_path, kicks, train__accumulate=3))


def test_the_setting_of_precision_reaches_the_steps(kicks, tmp_path):
    losses = {}
    for precision in ("bf16", "no"):
        kickdist.fit(tiny(tmp_path / precision, kicks, train__steps=1, train__precision=precision))
        losses[precision] = records(tmp_path / precision, "train")[0]["critic_loss"]
    assert losses["bf16"] != losses["no"]
    assert losses["bf16"] == pytest.approx(losses["no"], rel=0.1)


def test_waveform_style_makes_the_length_that_its_blocks_can_fill(kicks, tmp_path):
    short = {"seconds": 0.1, "train.steps": 3, "train.evaluations": 1}
    with pytest.raises(KickdistError, match=r"too few for --seconds 0.1. Add --set waveform.blocks=8"):
        kickdist.fit(tiny(tmp_path, kicks, "style", **short))
    synth = kickdist.load(kickdist.fit(tiny(tmp_path, kicks, "style", waveform__blocks=8, **short))).synth
    sounds = synth.render([0], [{}])
    assert (sounds.shape, synth.encode(sounds).shape) == ((1, 4410), (1, 8, 8))
    assert sounds[0, -300:-200].abs().max() > 10 * sounds[0, -1].abs() > 0  # it closes at the sound's end


def test_the_exported_weights_are_the_moving_average(kicks, tmp_path):
    kickdist.fit(tiny(tmp_path, kicks, train__evaluations=1))
    state, exported = newest(tmp_path).tensors, read_model(tmp_path / "best.safetensors").weights
    assert torch.equal(exported["generator.latent.weight"], state["average/generator.latent.weight"])
    assert not torch.equal(exported["generator.latent.weight"], state["generator/latent.weight"])


def test_the_seed_decides_the_run(kicks, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        kickdist.fit(tiny(tmp_path / name, kicks, seed=seed, train__steps=2, train__evaluations=1))
    assert_same_state(tmp_path / "a", tmp_path / "b")
    with pytest.raises(AssertionError):
        assert_same_state(tmp_path / "a", tmp_path / "c")


def test_a_model_that_got_worse_does_not_replace_the_best(kicks, tmp_path, monkeypatch):
    distances = iter([10.0, 11.0, 12.0, 70.0])  # the margin for 2 validation sounds is 1.4
    monkeypatch.setattr(evaluation, "Q_WEIGHT", 0)
    monkeypatch.setattr(evaluation, "kad", lambda *_: next(distances))
    kickdist.fit(
        tiny(tmp_path, kicks, schedule__grow=False, train__steps=4, train__evaluations=4, train__score="kad")
    )
    assert [record["best"] for record in records(tmp_path, "evaluation")] == [True, True, False, False]
    assert read_model(tmp_path / "best.safetensors").facts["step"] == 2
    assert [path.name for path in sorted((tmp_path / "checkpoints").iterdir())] == [
        "step-000000003.safetensors",
        "step-000000004.safetensors",
    ]


def test_q_counts_against_a_model_but_never_for_it():
    assert evaluation.score(1, q=1.3, real_q=1) > evaluation.score(1, q=1, real_q=1)
    assert evaluation.score(1.1, q=0.1, real_q=1) > evaluation.score(1, q=1, real_q=1)


def test_validation_sounds_never_reach_the_recipe(kicks, tmp_path, monkeypatch):
    recipe, seen = PRESETS["wavegan"].recipe, []
    prepare = recipe.prepare
    monkeypatch.setattr(
        recipe, "prepare", lambda self, corpus: (seen.extend(corpus.names), prepare(self, corpus))
    )
    config = tiny(tmp_path, kicks, "wavegan", train__steps=1)
    kickdist.fit(config)
    training, validation = load_corpus(kicks).split(config.data.validation_share)
    assert tuple(seen) == training.names
    assert len(validation) >= 2
    assert not set(seen) & set(validation.names)


def test_a_loss_that_is_not_finite_stops_the_run_and_spares_the_checkpoint(kicks, tmp_path, monkeypatch):
    def poison(_record):
        monkeypatch.setattr("kickdist.ddsp.recipe.FEATURE_NOISE", math.nan)

    with pytest.raises(Diverged, match="is not finite"):
        kickdist.fit(tiny(tmp_path, kicks, train__steps=4), on_evaluation=poison)
    assert newest(tmp_path).state.step == 2
    assert all(tensor.isfinite().all() for tensor in newest(tmp_path).tensors.values())
