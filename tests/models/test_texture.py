"""What `fast` has beyond the plain instrument: texture, a prior over outlines, and the guide."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from runs import write_kicks
from scipy.interpolate import BSpline

from kickdist.audio import RATE
from kickdist.data.corpus import load_corpus
from kickdist.ddsp import patches
from kickdist.ddsp.decimated import Analyser
from kickdist.ddsp.layout import AIR_BANDS, RING_BANDS, Layout
from kickdist.ddsp.variants import Variants
from kickdist.ddsp.voices import SWELL_SECONDS
from kickdist.instrument.curves import Level
from kickdist.instrument.noise import NOISE_CENTRES_HZ, NOISE_OFFSETS, Noise, Ring
from kickdist.instrument.splines import Splines
from kickdist.models.fast.prior import OutlinePrior
from kickdist.models.presets import resolve
from kickdist.nn.trainable import trainable
from kickdist.training.fit import build_recipe

LAYOUT = Layout(texture=True)


def untrained(seconds=None):
    recipe = build_recipe(resolve({"size": "tiny", "seconds": seconds}), ())
    latents = torch.randn(4, len(recipe.generator.latent.weight), generator=torch.Generator().manual_seed(0))
    with torch.no_grad():
        return recipe, recipe.generator(latents, torch.zeros(4, dtype=torch.long), 2, 1.0)


def textured(ring, grain=0.0, offset=0):
    depth, level = np.full(RING_BANDS, (max(ring, 0.15) ** 2 - 0.15**2) ** 0.5), np.zeros((RING_BANDS, 4))
    bands = NOISE_CENTRES_HZ[-RING_BANDS:]
    return Noise(
        bands, Level(np.arange(2), level), offset, ring=Ring(depth, offset, 32768), grain=(grain, grain)
    )


@pytest.mark.parametrize("degree", [1, 3])
def test_splines_equal_scipys(degree):
    splines, x = Splines(np.linspace(0, 1, 9) ** 2.5, degree), np.linspace(0, 1, 200)
    theirs = BSpline(splines.padded_knots, np.eye(splines.points), degree)
    np.testing.assert_allclose(splines(x), theirs(x).T, atol=1e-12)
    np.testing.assert_allclose(splines.integral(x), theirs.antiderivative()(x).T, atol=1e-12)


@pytest.mark.parametrize(("ring", "grain"), [(0.0, 0.5), (0.8, 0.0), (1.5, 0.0)])
def test_the_meters_read_what_the_instrument_plays(ring, grain):
    decay = np.exp(-np.arange(LAYOUT.span) / 8000)
    sounds = [textured(ring, grain, offset).bands(LAYOUT.span).sum(0) for offset in range(7, 30000, 4000)]
    measured = Analyser(LAYOUT)(torch.tensor(np.array(sounds) * decay / 20, dtype=torch.float32))
    assert measured.ring.median() == pytest.approx(ring, abs=0.25)
    assert measured.grain.median() == pytest.approx(grain, abs=0.15)


def test_partials_depend_on_their_own_offset_and_not_on_the_phases_or_the_length():
    def spectrum(partials, offset, samples):
        noise = Ring(np.array([1.5]), partials, samples).play(0, 11, offset, samples)
        return np.abs(np.fft.rfft(noise))[:: samples // 16384]

    drum = spectrum(5, 0, 16384)
    assert (
        np.corrcoef(drum, spectrum(5, 999, 65536))[0, 1]
        > 0.99
        > 0.5
        > np.corrcoef(drum, spectrum(999, 0, 16384))[0, 1]
    )


def test_another_hit_keeps_the_partials_and_a_variation_does_not():
    synth = untrained()[0].synth
    hit, variation = (synth.noise_seed(123456, 77, amount) for amount in (0.06, 0.3))
    assert (hit % NOISE_OFFSETS, variation) == (123456 % NOISE_OFFSETS, 77)
    assert hit != 123456 == synth.noise_seed(123456, 77, 0)


@pytest.mark.parametrize("seconds", [0.1, None, 4])
def test_training_sees_what_generation_plays_at_any_length(seconds):
    recipe, patch = untrained(seconds)
    sounds = recipe.synth.instrument(patch, [800] * 4)
    seen, heard = (
        recipe.features(each) for each in (recipe.renderer(patch, 800), Analyser(recipe.synth.layout)(sounds))
    )
    for group in ("levels", "envelope", "loudness", "pitch"):
        assert (seen - heard)[:, recipe.features.columns(group)].abs().mean() < 0.1, (
            group
        )  # noise differs by chance
    assert sounds.shape[1] == recipe.config.length


def test_what_is_left_unrendered_cannot_be_heard(monkeypatch):
    recipe, patch = untrained(4)
    short = recipe.synth.instrument(patch, [0] * 4)
    monkeypatch.setattr(patches, "INAUDIBLE", 0)
    whole = recipe.synth.instrument(patch, [0] * 4)
    assert (short == 0).float().mean() > 0.5
    assert (whole * (short == 0)).abs().max() < 2e-4 * whole.abs().max()


def test_a_voice_can_be_truly_off():
    recipe, _ = untrained()
    with torch.no_grad():
        for mutes in (recipe.generator.voices.texture.mutes, recipe.generator.voices.texture.top_mutes):
            mutes.head.bias.fill_(-2)
        patch = recipe.generator(torch.zeros(1, len(recipe.generator.latent.weight)), None, 2, 1.0)
    assert [
        bool(each.any()) for each in (patch.level[:, 0], patch.level[:, 1:], patch.noise, patch.click)
    ] == [True] + [False] * 3


def test_the_guide_leads_the_fundamental_to_the_pitch_from_either_side():
    recipe, patch = untrained()
    seconds = torch.arange(LAYOUT.length) / RATE
    real = recipe.features(
        Analyser(LAYOUT)((torch.sin(2 * np.pi * 70 * seconds) * (-seconds / 0.15).exp())[None])
    )
    steady = [replace(patch, pitch_hz=torch.full_like(patch.pitch_hz, hz)) for hz in (20, 40, 70, 140, 900)]
    losses = [float(recipe.guide(each, real.expand(4, -1)).mean()) for each in steady]
    assert losses[0] > losses[1] > losses[2] < losses[3] < losses[4]


def test_the_prior_draws_each_family_of_its_class_and_leaves_the_gaps_empty():
    prior, random = trainable(OutlinePrior(size=2, blur=0.1, classes=2)), torch.Generator().manual_seed(0)
    prior.resize(5)
    features = 0.01 * torch.randn(2, prior.points.shape[1], 5, generator=random)
    features[0, ::4, 0] += 1  # a quarter of the first class is another family
    prior.fit(features, torch.ones(5))
    mixed, plain = (
        prior(torch.randn(2000, 3, generator=random), torch.full((2000,), label))[:, 0] for label in (0, 1)
    )
    assert (mixed > 2).float().mean() == pytest.approx(0.25, abs=0.03)
    assert not ((mixed > 0) & (mixed < 2)).any()
    assert plain.abs().max() < 1


def test_small_classes_are_trained_on_more_often(tmp_path):
    write_kicks(tmp_path / "a", 18), write_kicks(tmp_path / "b", 2, start=18)
    recipe, _ = untrained()
    variants = Variants(load_corpus(tmp_path), recipe.config, recipe.features.size)
    assert variants.draw(np.arange(variants.draws)).labels.mean() == 0.25


def test_no_tone_or_rumble_swells_after_the_attack_whatever_the_weights():
    recipe, _ = untrained()
    latents = 30 * torch.randn(
        8, len(recipe.generator.latent.weight), generator=torch.Generator().manual_seed(0)
    )
    patch = recipe.generator(latents, None, 2, 1.0)
    for levels, curve in (
        (patch.level, LAYOUT.tone_curve),
        (patch.noise[:, :-AIR_BANDS], LAYOUT.noise_curve),
    ):
        assert (levels[..., curve.peaks() > SWELL_SECONDS].diff() <= 0).all()


def test_metal_rings_from_its_start_and_a_mild_ring_emerges_from_plain_noise():
    plain = textured(0).bands(500)
    mild, metal = (
        np.mean(textured(ring).bands(500) * plain) ** 2 / np.mean(plain**2) ** 2 for ring in (0.2, 1.5)
    )
    assert metal < 0.05 < 0.6 < mild
