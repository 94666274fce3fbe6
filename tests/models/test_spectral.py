"""SpecGAN and the progressive GAN."""

import numpy as np
import pytest
import torch
from runs import tiny, trained

from kickdist.audio import LENGTH
from kickdist.audio.writing import write_wav
from kickdist.data.corpus import load_corpus
from kickdist.errors import KickdistError
from kickdist.models.presets import resolve
from kickdist.models.spectral.representations import Complex, Magnitude, MagnitudeAndFrequency
from kickdist.models.spectral.settings import LAST_STAGE, PganSettings, SpecGanSettings
from kickdist.training.fit import build_recipe

PRESETS = ["specgan", "pgan-magif", "pgan-complex", "pgan-waveform"]


@pytest.fixture(scope="module")
def sounds():
    return torch.from_numpy(load_corpus(None).take(range(4)))


def error(made, wanted):
    return float((made - wanted).norm() / wanted.norm())


@pytest.mark.parametrize("hop", [256, 512])
@pytest.mark.parametrize(("kind", "exponent"), [(MagnitudeAndFrequency, 1), (Complex, 1), (Complex, 0.5)])
def test_an_image_with_phases_gives_back_the_waveform(sounds, kind, exponent, hop):
    representation = kind(PganSettings(hop=hop, exponent=exponent))
    image = representation.image(sounds)
    assert image.shape == (4, 2, 512, LENGTH // hop)
    assert error(representation.audio(image), sounds) < 0.01


def test_griffin_lim_gives_back_the_magnitudes(sounds):
    def missed(iterations):
        representation = Magnitude(SpecGanSettings(fft_size=1024, deviations=12, iterations=iterations))
        representation.fit(sounds)
        image = representation.image(sounds)
        assert image.abs().max() <= 1
        made, wanted = (representation.stft(each).abs() for each in (representation.audio(image), sounds))
        return error(made, wanted)

    assert missed(32) < min(0.2, missed(0) / 2)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("flat", [True, False])
def test_the_critic_takes_what_the_generator_makes_at_every_stage(preset, flat):
    recipe = build_recipe(tiny(None, None, preset, model__bins_as_channels=flat, model__hop=512), ())
    synth = recipe.synth
    for synth.stage in range(len(recipe.stages)):
        image = synth.generator(torch.randn(4, 8), synth.stage, 0.5)
        width = LENGTH if preset == "pgan-waveform" else 64
        assert synth.grid.unpack(image).shape[3] == width >> synth.halvings(synth.stage)
        assert recipe.critic(image, synth.stage, 0.5).shape == (4,)
        assert synth.render([0], [{}]).shape == (1, LENGTH)


@pytest.mark.parametrize("blocks", [True, False])
def test_each_stage_of_a_waveform_has_twice_the_sample_rate(sounds, blocks):
    synth = build_recipe(tiny(None, None, "pgan-waveform", model__bins_as_channels=blocks), ()).synth
    image = synth.grid.pack(synth.representation.image(sounds))
    assert image.shape == ((4, 512, 1, 64) if blocks else (4, 1, 1, LENGTH))
    assert torch.equal(synth.representation.audio(synth.grid.unpack(image)), sounds)
    coarse = synth.representation.audio(synth.grid.unpack(synth.grid.coarser(image, 2)))
    torch.testing.assert_close(coarse, sounds.view(4, -1, 4).mean(2))


@pytest.mark.parametrize("preset", ["pgan-magif", "pgan-waveform"])
def test_a_fade_starts_from_the_stage_before(preset):
    recipe = build_recipe(tiny(None, None, preset), ())
    generator, grid, latents = recipe.synth.generator, recipe.synth.grid, torch.randn(4, 8)
    coarse = generator(latents, LAST_STAGE - 1, 1.0)
    torch.testing.assert_close(generator(latents, LAST_STAGE, 0.0), grid.finer(coarse))
    torch.testing.assert_close(
        recipe.critic(grid.finer(coarse), LAST_STAGE, 0.0), recipe.critic(coarse, LAST_STAGE - 1, 1.0)
    )


@pytest.mark.parametrize("preset", PRESETS)
def test_it_fits_a_tiny_corpus(tmp_path, preset):
    """At the first stage, and on a tone that keeps its phase from frame to frame, to need only seconds."""
    time = np.arange(LENGTH, dtype=np.float32)
    write_wav(tmp_path / "tone.wav", np.sin(2 * np.pi * time / 64) * np.exp(-time / 4000))
    corpus = load_corpus(tmp_path, minimum=1)
    shared = {"preset": preset, "layering.share": 0.0, "model.widths": [16] * 5, "train.batch_size": 4}
    quick = {"model.fft_size": 128, "model.hop": 64, "objective.penalty_weight": 0.1}
    config = resolve(shared, {"model.hop": 512} if preset == "specgan" else quick)

    @torch.no_grad()
    def missed(synth):
        real = synth.grid.pack(synth.representation.image(torch.from_numpy(corpus.take([0]))))
        made = synth.generator(synth.styles([0], [{}])[:, 0], 0, 1.0)
        return error(made, synth.grid.coarser(real, synth.halvings(0)))

    before, after = (missed(trained(config, corpus, [0] * steps)[0].synth) for steps in (0, 200))
    assert after < 0.6 * before


def test_frames_that_do_not_overlap_are_refused():
    with pytest.raises(KickdistError, match="at most half of fft_size"):
        tiny(None, None, "specgan", model__hop=1024)
