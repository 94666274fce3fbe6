"""WaveGAN's presets, its training step and its synth."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch

from kickdist.audio import LENGTH
from kickdist.models.wavegan import SYSTEM
from kickdist.models.wavegan.networks import LAST_STAGE
from kickdist.nn.gan import WassersteinSettings
from kickdist.recipe import Batch, Step

DECAY = (np.sin(np.arange(LENGTH) / 100) * np.exp(-np.arange(LENGTH) / 5000)).astype(np.float32)


def configure(preset, size):
    return SYSTEM.config(preset=preset, size=size, **SYSTEM.presets[preset][size])


def build(size, device="cpu"):
    torch.manual_seed(0)
    with torch.device(device):
        recipe = SYSTEM.recipe(configure("wavegan-alpha", size), ())
    recipe.examples = SimpleNamespace(draw=lambda keys: (DECAY / (1 + keys[:, None] % 3).astype("f4"), None))
    return recipe


def one_step(recipe, stage, alpha=1.0, rows=slice(None), device="cpu", precision=None):
    """The name, loss and gradients of each update in a step."""
    updates = []

    def update(name, objective):
        with torch.autocast("cpu", precision, enabled=precision is not None):
            loss, _ = objective(Batch([len(updates)], 2, rows, device))
        parameters = list(recipe.networks[name].parameters())
        gradients = torch.autograd.grad(loss, parameters, materialize_grads=True)
        updates.append((name, loss.detach(), torch.cat([each.flatten() for each in gradients])))

    recipe.step(Step(0, stage, alpha, update))
    return updates


@pytest.mark.parametrize(
    ("preset", "epochs", "epochs_per_layer", "fading"),
    [
        ("wavegan", 750, None, "none"),
        ("wavegan-alpha", 1000, 150, "alpha"),
        ("wavegan-eta", 1500, 250, "eta"),
    ],
)
def test_full_is_the_thesis(preset, epochs, epochs_per_layer, fading):
    config = configure(preset, "full")
    model, schedule, train = config.model, config.schedule, config.train
    assert (model.width, model.latent_size, model.phase_shuffle, model.filter_taps) == (48, 8, 2, 512)
    assert model.generator_bias
    assert not any([model.generator_leak, model.envelope_db, model.level_weight, schedule.cooldown])
    assert config.objective == WassersteinSettings(critic_steps=5, penalty_weight=10, penalty_every=1)
    assert config.optimiser.model_dump() == {"generator_lr": 1e-4, "critic_lr": 1e-4, "betas": (0.5, 0.9)}
    assert (train.steps, train.batch_size, train.ema_half_life) == (20 * epochs, 32, 0)
    assert (schedule.fading, schedule.grow) == (fading, epochs_per_layer is not None)
    if schedule.grow:
        assert schedule.stage_lengths == (*[epochs_per_layer] * 4, epochs - 4 * epochs_per_layer)


@pytest.mark.parametrize("size", ["small", "full"])
def test_a_step_never_reads_from_the_device(size):
    recipe = build(size, "meta")
    for network in recipe.networks.values():
        network.to("meta")
    names = [name for name, *_ in one_step(recipe, stage=1, alpha=0.5, device="meta")]
    assert names == ["critic"] * recipe.config.objective.critic_steps + ["generator"]


def test_a_step_is_the_same_however_the_batch_is_split():
    recipe = build("small")
    whole, *halves = (one_step(recipe, 2, 0.5, rows) for rows in (slice(None), slice(0, 1), slice(1, 2)))
    for (_, _, gradient), (_, _, first), (_, _, second) in zip(whole, *halves, strict=True):
        assert (gradient - (first + second) / 2).norm() < 1e-3 * gradient.norm()


@pytest.mark.parametrize("precision", [torch.bfloat16, torch.float16])
@pytest.mark.parametrize("size", ["tiny", "small"])
def test_mixed_precision_follows_float32(size, precision):
    recipe = build(size)
    exact, mixed = (one_step(recipe, 1, 0.5, precision=each) for each in (None, precision))
    for (_, _, expected), (_, loss, gradient) in zip(exact, mixed, strict=True):
        assert loss.dtype == torch.float32
        assert torch.cosine_similarity(gradient, expected, 0) > 0.9


def test_a_lazy_penalty_keeps_its_mean_weight():
    assert [WassersteinSettings(penalty_every=3).penalty_weight_at(step) for step in range(4)] == [
        30,
        0,
        0,
        30,
    ]


@pytest.mark.parametrize("stage", [0, LAST_STAGE])
@torch.no_grad()
def test_a_sound_has_full_length_and_depends_on_its_seed_alone(stage):
    synth = build("tiny").synth
    synth.stage = stage
    sounds = synth.render([3, 4], [{}, {}])
    assert sounds.shape == (2, LENGTH)
    torch.testing.assert_close(synth.render([4], [{}])[0], sounds[1])
    assert not torch.allclose(*sounds, atol=1e-3)
