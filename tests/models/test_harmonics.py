"""`fast` with harmonics: what training sees of them, what guides them, and models of other lengths."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from runs import tiny, write_kicks

import kickdist
from kickdist import KickdistError
from kickdist.audio import RATE
from kickdist.data.corpus import load_corpus
from kickdist.ddsp.decimated import Analyser
from kickdist.ddsp.layout import BAND_CENTRES_HZ, Layout
from kickdist.ddsp.tones import Tones, describe
from kickdist.instrument.noise import Ring
from kickdist.models.presets import resolve
from kickdist.training import starting
from kickdist.training.fit import build_recipe

HARMONIC = {"size": "tiny", "model.harmonics": 64}
LAYOUT = Layout(RATE, texture=True, harmonics=64)
TIME = np.arange(RATE) / RATE
SEEDS, PLAIN = range(4), [{}] * 4


def buzzing(recipe):
    """Untrained patches that hold a note, with all their harmonics loud and their noise quiet."""
    with torch.no_grad():
        patch = recipe.synth.patches(recipe.synth.styles(SEEDS, PLAIN), SEEDS, PLAIN)
    harmonics = torch.zeros_like(patch.harmonics)
    harmonics[:, 0] = 1 / torch.arange(2, 65)[:, None]
    level = torch.cat([torch.full_like(patch.level[:, :1], 0.3), 0 * patch.level[:, 1:]], 1)
    gate = recipe.generator.voices.ends.expand(4, -1)
    return replace(patch, harmonics=harmonics, level=level, gate=gate, noise=patch.noise / 100)


def sawtooth(hz, count=64):
    angle = 2 * np.pi * (hz * TIME + 2 * (1 - np.exp(-TIME / 0.02)))
    return sum(np.sin(number * angle) / number for number in range(1, count + 1)) * np.exp(-TIME / 0.3) / 2


@pytest.mark.parametrize("seconds", [0.1, 0.6, 4])
def test_training_sees_the_harmonics_and_the_tail_that_are_played(seconds):
    recipe = build_recipe(resolve(HARMONIC | {"seconds": seconds}), ())
    patch, features = buzzing(recipe), recipe.features
    seen, sounds = recipe.renderer(patch, 0), recipe.synth.play(patch, SEEDS, PLAIN)
    heard = replace(Analyser(recipe.synth.layout)(sounds), noise=seen.noise)
    gaps = (features(seen) - features(heard)).abs()
    heard_bands = BAND_CENTRES_HZ < 4000  # the air's first two bands hold harmonics
    for group in ("levels", "tail"):
        in_bands = gaps[:, features.columns(group)].unflatten(1, (len(BAND_CENTRES_HZ), -1))
        assert in_bands[:, heard_bands].mean() < 0.25, group
        assert in_bands[:, heard_bands][:, -2:].median() < 0.15, group


def test_the_renderer_with_a_gradient_plays_the_same_harmonics():
    recipe = build_recipe(resolve(HARMONIC), ())
    patch = buzzing(recipe)
    learnt = recipe.synth.play(replace(patch, level=patch.level.clone().requires_grad_()), SEEDS, PLAIN)
    torch.testing.assert_close(learnt, recipe.synth.play(patch, SEEDS, PLAIN), atol=5e-3, rtol=0)


def test_analysis_gives_the_pitch_and_the_harmonics():
    tones, _ = describe(sawtooth(55), LAYOUT)
    moment = LAYOUT.noise_moments[2]
    sines, cosines = tones.harmonics[moment].T / tones.harmonics[moment, 0, 0]
    assert 2 ** tones.log_pitch[moment] == pytest.approx(55, rel=0.005)
    np.testing.assert_allclose(sines * np.arange(1, 65), 1, atol=0.15)
    assert np.abs(cosines).max() < 0.02


def test_harmonics_are_told_from_noise_of_the_same_levels_also_in_the_highs():
    clean = sawtooth(55, count=200)
    spectrum, hz = np.fft.rfft(clean * np.exp(TIME / 0.3)), np.fft.rfftfreq(RATE, 1 / RATE)
    hiss = 0.07 * RATE**0.5 * 55 / hz.clip(1) * np.exp(2j * np.pi * np.random.RandomState(0).random(len(hz)))
    noisy = np.fft.irfft(np.where(hz < 500, spectrum, 100 * hiss)) * np.exp(-TIME / 0.3)
    highs = slice(4, 7)  # from 1 to 8 kHz
    (clean_share, noisy_share) = (
        np.divide(*describe(each, LAYOUT)[1])[1:3, highs] for each in (clean, noisy)
    )
    assert clean_share.max() < 0.1 < 0.5 < noisy_share.min()


def test_the_guide_prefers_the_real_pitch_levels_and_phases():
    recipe = build_recipe(resolve(HARMONIC | {"seconds": 1}), ())
    real = Tones(*(torch.tensor(each[None]).float() for each in describe(sawtooth(55), LAYOUT)[0]))
    patch = buzzing(recipe)

    def errors(hz=55, sign=1, gain=1):
        moved = replace(
            patch, pitch_hz=torch.full_like(patch.pitch_hz, hz), harmonics=patch.harmonics * sign * gain
        )
        return [
            float(each.mean())
            for each in recipe.harmonic_guide(moved, recipe.renderer(moved, 0).harmonics, real)
        ]

    assert errors()[0] < min(errors(hz=35)[0], errors(hz=200)[0])
    assert errors()[1] < min(errors(sign=-1)[1], errors(gain=0.01)[1])


def test_whatever_the_weights_a_sound_starts_from_zero_and_dies_away_before_its_end():
    synth = build_recipe(resolve(HARMONIC), ()).synth.requires_grad_(False)
    synth.generator.voices.gate.ending.bias.fill_(50)
    synth.generator.voices.gate.falls.speed.head.bias[0] = -50
    synth.generator.voices.fundamental.level.falls.speed.head.bias[0] = -50
    sounds = synth.render(SEEDS, PLAIN).abs()
    assert sounds[:, 0].max() < 1e-9
    assert (sounds[:, 20000:24000].amax(1) > 0.3 * sounds.amax(1)).any()
    assert (sounds[:, -2048:].amax(1) < 0.1 * sounds.amax(1)).all()


def test_partials_that_decay_at_their_own_rates_part_and_keep_the_bands_power():
    def halves(spread):
        noise = Ring(np.array([1.5]), decay_spread=spread).play(0, 11, 0, 2 * 65536).reshape(2, -1)
        return np.corrcoef(np.abs(np.fft.rfft(noise[:, :16384])))[0, 1], noise.std(1)

    (alike, _), (parted, levels) = halves(0), halves(0.7)
    assert parted < 0.9 < alike
    np.testing.assert_allclose(levels, 1, atol=0.15)


@pytest.mark.parametrize("seconds", [0.5, 3])
def test_a_model_of_release_two_starts_a_run_of_another_length_with_its_sounds(tmp_path, seconds):
    config = starting.resolve({"train.start_from": "kick-2", "seconds": seconds})
    synth, parent = build_recipe(config, ()).synth.eval().requires_grad_(False), kickdist.load("kick-2").synth
    starting.inherit(synth, config, load_corpus(write_kicks(tmp_path, 4)))
    styles = parent.styles(range(8), [{}] * 8)
    old, new = (each.synthesise(styles, range(8), [{}] * 8)[:, :16384] for each in (parent, synth))
    levels = [each.unflatten(1, (16, -1)).std(2) for each in (old, new)]
    assert (synth.length, config.model.harmonics) == (seconds * RATE, 0)
    assert ((levels[1] - levels[0]).abs().amax(1) / levels[0].amax(1)).median() < 0.1


def test_a_run_learns_harmonics_and_another_starts_from_it_at_another_length(tmp_path):
    data, short = write_kicks(tmp_path / "kicks", 6), {"train.steps": 3, "train.evaluations": 1}
    first = kickdist.fit(
        tiny(
            tmp_path / "a",
            data,
            **HARMONIC | short | {"latent.traits": ["pitch"], "latent.sounds": 16, "latent.faders": 1},
        )
    )
    model = kickdist.load(first)
    assert len(model.patch(0).harmonics.phase) > 2
    assert "Pitch" in [control.label for control in model.controls]
    settings = {
        "train.start_from": tmp_path / "a",
        "seconds": 0.3,
        "data.folder": data,
        "out": tmp_path / "b",
    }
    assert kickdist.load(kickdist.fit(settings | short | {"latent.sounds": 0})).generate(1).shape == (
        1,
        13230,
    )


def test_each_format_keeps_its_defaults():
    assert [resolve({"format_version": each}).model.harmonics for each in (1, 2, 3)] == [0, 0, 64]
    assert resolve({"format_version": 2}).model.texture


@pytest.mark.parametrize("settings", [{"model.harmonics": 1}, {"model.texture": False}, {"preset": "style"}])
def test_settings_that_cannot_have_harmonics_are_refused(settings):
    with pytest.raises(KickdistError, match="harmonics"):
        resolve({"model.harmonics": 8, "model.texture": True} | settings)
