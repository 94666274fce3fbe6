"""WaveNet and WaveRNN."""

import numpy as np
import pytest
import torch
from runs import tiny, trained, write_kicks

from kickdist.data.corpus import load_corpus
from kickdist.errors import KickdistError
from kickdist.models.autoregressive.coding import INPUTS, Coding
from kickdist.models.autoregressive.settings import SequenceSettings
from kickdist.training.fit import build_recipe

both = pytest.mark.parametrize("preset", ["wavenet", "wavernn"])


def synth_of(preset, **settings):
    return build_recipe(tiny(None, None, preset, **{"model.layers": 2} | settings), ()).synth


def reach(network, time):
    """The times whose inputs change the output at `time`."""
    inputs = torch.randn(8, 32, INPUTS, generator=torch.Generator().manual_seed(0), requires_grad=True)
    network(inputs)[:, time].square().sum().backward()
    return inputs.grad.abs().sum((0, 2)).nonzero()[:, 0].tolist()


def test_mu_law_gives_back_the_sound_and_keeps_silence():
    coding, sounds = Coding(SequenceSettings()), load_corpus(None).take(range(2))
    assert np.linalg.norm(coding.decode(coding.encode(sounds)) - sounds) < 0.02 * np.linalg.norm(sounds)
    assert not coding.decode(coding.encode(0 * sounds)).any()


def test_wavenet_is_causal_and_sees_as_far_as_its_dilations():
    assert reach(synth_of("wavenet", model__stacks=2).network, 20) == list(range(20 - 2 * (1 + 2), 21))


def test_wavernn_is_causal():
    assert reach(synth_of("wavernn").network, 10) == list(range(11))


@both
@pytest.mark.parametrize("continuity", [True, False])
@torch.no_grad()
def test_cached_sampling_equals_the_plain_form(preset, continuity):
    synth = synth_of(preset, model__continuity=continuity)
    draws = torch.rand(3, 32, generator=torch.Generator().manual_seed(0))
    plain = torch.full((3, 1), synth.coding.silence)
    for time in range(32):
        logits = synth(plain, torch.arange(time + 1).expand(3, -1))[:, -1]
        level = (logits.softmax(1).cumsum(1) <= draws[:, time, None]).sum(1, keepdim=True)
        plain = torch.cat([plain, level], 1)
    assert len(plain.unique()) > 4
    assert torch.equal(synth.sample(draws), plain[:, 1:])


@both
def test_a_seed_sounds_the_same_in_any_batch(preset):
    synth = synth_of(preset)
    together = synth.render(range(5), [{}] * 5)
    assert torch.equal(synth.render([3], [{}])[0], together[3])
    assert not torch.equal(together[2], together[3])


@both
def test_it_fits_a_tiny_corpus(tmp_path, preset):
    corpus = load_corpus(write_kicks(tmp_path, 1), minimum=1)
    config = tiny(
        None, None, preset, layering__share=0.0, optimiser__lr=0.01, model__window=32, model__continuity=False
    )
    recipe, figures = trained(config, corpus, [0] * 200)
    assert figures[-1]["predictor_loss"] < 0.1 * figures[0]["predictor_loss"]
    likeliest = recipe.synth.sample(torch.full((1, 32), 0.5)).numpy()
    assert np.mean(likeliest == recipe.coding.encode(corpus.take([0]))) > 0.9


def test_more_samples_than_a_one_shot_has_are_refused():
    with pytest.raises(KickdistError, match="length can be at most 512"):
        tiny(None, None, "wavenet", model__length=600)
