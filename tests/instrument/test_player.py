"""`fast` plays with NumPy alone, and as its torch module does."""

import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch

import kickdist
from kickdist import KickdistError
from kickdist.inference import LATEST
from kickdist.inference.loading import bundled_models
from kickdist.inference.model import Model
from kickdist.models.presets import resolve
from kickdist.nn.portable import NumpyOps


@pytest.fixture(scope="module", params=bundled_models())
def model(request):
    return kickdist.load(request.param)


def test_making_sounds_imports_no_torch(tmp_path):
    script = f"""
import sys, kickdist
for name in {list(bundled_models())}:
    model = kickdist.load(name)
    model.generate(1, note="F1", best_of=2, controls={{"fader1": 1}}), model.morph(1, 2, 2)
    model.vary(model.invert(model.generate(1)[0], refine=False), 1)
sys.exit("torch" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_renderer_with_a_gradient_agrees_with_the_player(model):
    seeds, controls = [3, 70000, 11], [{}, {"noise.body": 2.0}, {"noise.attack": 0.0}]
    played = model.player.render(seeds, controls)
    styles = model.synth.styles(seeds, controls).requires_grad_()
    learnt = model.synth.synthesise(styles, seeds, controls)
    assert learnt.requires_grad
    assert (np.abs(learnt.detach().numpy() - played).max(1) < 1e-3 * np.abs(played).max(1)).all()


def test_a_seed_picks_the_same_outline_in_both_libraries():
    normals = np.random.RandomState(0).standard_normal(50_000).astype(np.float32)
    picks = (NumpyOps.ndtr(normals) * 4096).astype(int)
    assert np.array_equal(picks, (torch.special.ndtr(torch.from_numpy(normals)) * 4096).long())


def test_the_torch_module_is_built_once_and_a_model_can_be_pickled(model):
    assert isinstance(model.synth, torch.nn.Module)
    assert model.synth is model.synth is model.latent.synth
    twin = pickle.loads(pickle.dumps(model))
    assert np.array_equal(twin.generate(1), model.generate(1))
    assert torch.equal(twin.synth.render([0], [{}]), model.synth.render([0], [{}]))


def test_a_model_takes_its_latent_controls_by_their_first_name(model):
    parts = model.name, model.checksum, model.synth, model.config, model.facts
    assert Model(*parts, tools=model.tools).latent is model.latent
    assert replace(model, tools=None).latent is None


def test_every_label_works_as_a_name(model):
    for control in model.controls:
        assert model.control(control.label or control.name) == control
    assert model.request(0, controls={"Brightness": 0.75}).controls["brightness"] == 0.75
    fader = next(each for each in model.controls if each.label == "Brightness fader")
    assert model.request(0, controls={"Brightness": -1}).controls[fader.name] == -1


def test_the_names_that_move_give_bundled_models():
    assert {name: kickdist.load(name).name for name in LATEST} == LATEST


def test_style_refuses_an_outline():
    with pytest.raises(KickdistError, match=r"only the preset fast has model\.outline_size"):
        resolve({"preset": "style", "model.outline_size": 4})


def test_a_batch_changes_no_bit_of_what_the_generator_writes(model):
    player, seeds = model.player, range(19)
    styles = player.styles(seeds, [{}] * len(seeds))
    together = player.generator.voices(styles.swapaxes(0, 1), player.stage, player.alpha)
    for row, style in enumerate(styles):
        alone = player.generator.voices(style[:, None], player.stage, player.alpha)
        for name in ("pitch_hz", "level", "click", "noise", "gate"):
            assert np.array_equal(getattr(alone, name)[0], getattr(together, name)[row])
