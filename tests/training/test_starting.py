"""`kickdist train --from`."""

import shutil

import numpy as np
import pytest
import torch
from runs import write_kicks

import kickdist
from kickdist.audio.writing import write_wav
from kickdist.data.corpus import corpus_of
from kickdist.inference import NEWEST_KIT
from kickdist.inference.loading import find_model
from kickdist.metrics.pitch import settled_pitch
from kickdist.training import starting
from kickdist.training.fit import build_recipe

QUICK = {"train.evaluations": 1, "train.evaluation_sounds": 4, "latent.sounds": 0, "variants.count": 16}
QUICK |= {"train.batch_size": 4, "train.steps": 2, "train.score": "kad"}


def test_a_run_takes_on_its_folders_character_at_once(tmp_path):
    seconds = np.arange(30000) / 44100
    for index, hz in enumerate(np.linspace(78, 84, 8)):
        write_wav(
            tmp_path / f"high/{index}.wav", np.sin(2 * np.pi * hz * seconds) * np.exp(-seconds / 0.15) * 0.9
        )
    run = kickdist.fit(
        QUICK | {"train.start_from": "kick-2", "data.folder": tmp_path / "high", "out": tmp_path / "run"}
    )
    before, after = kickdist.load("kick-2"), kickdist.load(run)
    assert after.length == before.length
    old, new = (
        np.median([settled_pitch(each) or 0 for each in model.generate(16)]) for model in (before, after)
    )
    assert abs(new - 81) < abs(old - 81) / 2


@pytest.mark.parametrize("parent", sorted({"kit", "kit-2", NEWEST_KIT}))
@pytest.mark.parametrize("names", [["SD", "Zaps"], ["Toms"]])
def test_each_class_starts_as_the_same_drum_or_the_commonest(tmp_path, parent, names):
    for index, name in enumerate(names):
        for path in write_kicks(tmp_path / name, 4, start=4 * index).iterdir():
            path.rename(path.with_name(path.name.removeprefix("kick-")))
    config = starting.resolve({"train.start_from": parent, "data.folder": tmp_path})
    corpus, kit = corpus_of(config), kickdist.load(parent)
    synth = build_recipe(config, corpus.classes).synth.eval()
    starting.inherit(synth, config, corpus)
    latents = torch.ones(1, len(synth.generator.latent.weight))
    for label, drum in enumerate(["snare", "kick"] if corpus.classes else ["tom"]):
        own = synth.generator.hidden(latents, torch.tensor([label]), 2)
        torch.testing.assert_close(
            own,
            kit.synth.generator.hidden(latents, torch.tensor([kit.classes.index(drum)]), 2),
            atol=1e-4,
            rtol=0,
        )


def test_it_resumes_without_its_parent_and_stores_no_path(tmp_path):
    parent = shutil.copy(find_model("kick-2"), tmp_path / "mine.safetensors")
    settings = QUICK | {
        "train.start_from": parent,
        "data.folder": write_kicks(tmp_path / "kicks", 6),
        "train.evaluations": 2,
    }
    whole = kickdist.fit(settings | {"out": tmp_path / "whole"})
    with pytest.raises(ZeroDivisionError):
        kickdist.fit(settings | {"out": tmp_path / "run"}, on_evaluation=lambda _: 1 / 0)
    parent.unlink()
    resumed = kickdist.load(kickdist.fit(settings | {"out": tmp_path / "run"}))
    assert resumed.checksum == kickdist.load(whole).checksum
    assert resumed.config.train.start_from == "mine.safetensors"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--set", "model.width=8"), "model.width"),
        (("--preset", "ndm"), "preset"),
    ],
)
def test_the_networks_cannot_change(cli, tmp_path, flags, cause):
    result = cli("train", "--from", "kick-2", *flags, "--out", tmp_path)
    assert (result.status, cause in result.err, "without --from" in result.err) == (2, True, True)
