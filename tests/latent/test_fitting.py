"""The controls are fitted to a synth whose styles have known meanings, and must find them."""

import numpy as np
import pytest
import torch
from glides import TIME, glide
from torch import nn

from kickdist.config import LatentSettings
from kickdist.controls import Control
from kickdist.inference.latent.controls import LatentControls
from kickdist.inference.latent.fitting import axis_mixes, choose_faders, fit_controls, principal_axes
from kickdist.inference.latent.inversion import InversionLoss
from kickdist.metrics.traits import TRAITS
from kickdist.synth import LatentSynth

SPREADS = np.array([0.3, 0.1], np.float32)
CENTRES = {"low": (0, 0), "high": (2, 0)}


class Sine(LatentSynth):
    """Its first layer lowers the pitch, in octaves, and its second lengthens the decay."""

    layers = ("tone", "decay")
    controls = (Control("class", "", choices=tuple(CENTRES)),)

    def __init__(self):
        super().__init__()
        self.time = nn.Parameter(torch.tensor(TIME, dtype=torch.float32), requires_grad=False)

    def styles(self, seeds, controls):
        draws = np.array([np.random.default_rng(seed).standard_normal(2) for seed in seeds]) * SPREADS
        centres = np.array([CENTRES[values.get("class", "low")] for values in controls])
        return torch.tensor(draws - centres, dtype=torch.float32)[..., None]

    def synthesise(self, styles, seeds, controls):
        hertz, decay = 100 * 2 ** -styles[:, 0], 0.05 * (3 * styles[:, 1]).exp()
        return torch.sin(2 * torch.pi * hertz * self.time) * torch.exp(-self.time / decay)


@pytest.fixture(scope="module")
def latent():
    return fit_controls(Sine(), LatentSettings(sounds=128, faders=2, layer_faders=True, timbre=False))


def test_axes_are_as_long_as_the_spread_and_leave_out_flat_directions():
    offsets = np.random.default_rng(0).standard_normal((5000, 3)) * [0.5, 0, 2]
    np.testing.assert_allclose(np.abs(principal_axes(offsets, 3)), [[0, 0, 2], [0.5, 0, 0]], atol=0.05)


def test_faders_are_named_after_what_they_raise(latent):
    faders = latent.space.faders[:2]
    assert {fader.trait: fader.agreement for fader in faders} == {"pitch": 1, "length": 1}
    moves = {fader.trait: move for fader, move in zip(faders, latent.space.fader_moves, strict=False)}
    # They follow the spread within a class, not that between the classes.
    np.testing.assert_allclose([moves["pitch"], moves["length"]], [[-0.3, 0], [0, 0.1]], atol=0.05)


def test_a_large_effect_that_goes_both_ways_makes_no_fader():
    changes = np.zeros((3, 10, len(TRAITS)))
    changes[0, :, 0], changes[1, :, 1], changes[2, :, 2] = [3] * 7 + [-3] * 3, 0.5, -1
    assert choose_faders(changes, 2) == [(2, TRAITS[2], -1, 1), (1, TRAITS[1], 1, 1)]


def test_axes_that_each_change_a_trait_undependably_mix_into_a_fader():
    changes = np.zeros((2, 10, len(TRAITS)))
    changes[:, :, 1] = [[2] * 3 + [0.5] * 4 + [-1] * 3, [1] * 3 + [-0.5] * 4 + [-2] * 3]
    mixes = axis_mixes(changes)
    np.testing.assert_allclose(mixes, [[0.5**0.5, -(0.5**0.5)]])
    assert choose_faders(changes, 1)[0].agreement == 0.7
    assert choose_faders(np.tensordot(mixes, changes, 1), 1) == [(0, TRAITS[1], 1, 1)]


def test_a_layers_fader_leaves_the_other_layers(latent):
    plain, moved = (latent.style(3, values, None, 0) for values in ({}, {"fader1.tone": 2}))
    assert (plain != moved).flatten().tolist() == [True, False]


def test_variations_keep_their_class_and_its_spread(latent):
    def varied(seed, values):
        return latent.style(
            seed, values, latent.style(1000 + seed, {"class": "high"}, None, 0), 0.5
        ).flatten()

    styles = np.array([varied(seed, {}) for seed in range(300)])
    np.testing.assert_allclose(styles.mean(0), [-2, 0], atol=0.1)
    np.testing.assert_allclose(styles.std(0), SPREADS, rtol=0.15)
    assert np.mean([varied(seed, {"class": "low"})[0] for seed in range(20)]) > -1.7


def test_refinement_finds_a_style_from_nearby(latent):
    truth = np.array([[0.2], [0.1]], np.float32)
    sound = latent.synth.synthesise(torch.tensor(truth[None]), [0], [{}])[0].numpy()
    np.testing.assert_allclose(latent.refine(truth - 0.1, sound, 30, {}), truth, atol=0.03)
    np.testing.assert_array_equal(latent.refine(truth, sound, 3, {}), truth)


def test_stored_controls_come_back_alike(latent):
    restored = LatentControls.restore(latent.synth, *latent.stored())
    assert restored.space.controls == latent.space.controls
    np.testing.assert_allclose(restored.encode(glide()), latent.encode(glide()), atol=1e-6)


def test_likeness_ignores_level_and_polarity_but_not_pitch():
    sounds = np.stack([glide(50), -0.1 * glide(50), glide(53), glide(70)])
    views = InversionLoss()(torch.from_numpy(sounds))
    same, near, far = (views[1:] - views[0]).abs().sum(1)
    assert 100 * same < near < far
