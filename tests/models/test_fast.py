"""The plain instrument and critic, which test_texture.py builds on."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from runs import tiny, write_kicks
from scipy import signal

import kickdist
from kickdist.audio import LENGTH, RATE
from kickdist.audio.writing import write_wav
from kickdist.data.corpus import load_corpus
from kickdist.ddsp import layout
from kickdist.ddsp.bands import BandPowers
from kickdist.ddsp.decimated import Analyser
from kickdist.ddsp.instrument import Instrument, SparseRenderer, noise_table
from kickdist.ddsp.tones import upright
from kickdist.ddsp.variants import Variants
from kickdist.ddsp.witness import MmdWitness
from kickdist.instrument.noise import band_gains
from kickdist.metrics.quality import quality
from kickdist.models.presets import resolve
from kickdist.training.fit import build_recipe

LAYOUT = layout.Layout()
PLAIN = {"size": "tiny", "format_version": 1}
NO_LABELS = torch.zeros(8, dtype=torch.long)


@pytest.fixture(scope="module")
def recipe():
    recipe = build_recipe(resolve(PLAIN), ())
    for network in recipe.networks.values():
        network.requires_grad_(False)
    return recipe


@pytest.fixture(scope="module")
def patch(recipe):
    latents = torch.randn(8, recipe.config.model.latent_size, generator=torch.Generator().manual_seed(0))
    return recipe.generator(latents, NO_LABELS, stage=2, alpha=1.0)


def render(synth, stage, alpha):
    synth.stage, synth.alpha = stage, alpha
    return synth.render(range(4), [{}] * 4)


@pytest.mark.parametrize("stage", [1, 2])
def test_a_new_stage_starts_as_the_last_one_ended(recipe, stage):
    before = render(recipe.synth, stage - 1, 1.0)
    assert torch.equal(render(recipe.synth, stage, 0.0), before)
    assert not torch.allclose(render(recipe.synth, stage, 1.0), before, atol=1e-3)


def test_growth_adds_the_highs(recipe):
    high_pass = signal.butter(8, 4000, "highpass", fs=RATE, output="sos")
    highs = [signal.sosfilt(high_pass, render(recipe.synth, stage, 1.0))[:, 256:].std() for stage in (0, 2)]
    assert highs[1] > 30 * highs[0]


def test_the_critic_sees_only_the_bands_of_its_stage(recipe):
    views = torch.randn(8, recipe.features.size, generator=torch.Generator().manual_seed(0))
    highs = torch.from_numpy(np.concatenate(list(recipe.features.hz.values())) > layout.STAGE_LIMITS_HZ[0])

    def notices(stage, alpha):
        return not torch.equal(*(recipe.critic(x, NO_LABELS, stage, alpha) for x in (views, views + highs)))

    assert [notices(0, 1.0), notices(1, 0.0), notices(1, 0.5)] == [False, False, True]


def test_the_first_20_ms_can_be_read_back_from_what_the_critic_sees(recipe):
    sounds = torch.from_numpy(load_corpus(None).take(range(0, 200, 10)))
    waveform = recipe.features(Analyser(LAYOUT)(sounds))[:, -len(recipe.features.hz["waveform"]) :]
    original, recovered = (
        sounds[:, :882],
        (waveform[:, : LAYOUT.attack] / recipe.features.attack_weight)[:, :882],
    )
    signal_to_error = original.square().sum(1) / (original - recovered).square().sum(1)
    assert 10 * signal_to_error.median().log10() > 60


def test_a_stage_gets_no_gradient_before_its_turn():
    recipe = build_recipe(resolve(PLAIN), ())
    patch = recipe.generator(torch.ones(8, recipe.config.model.latent_size), NO_LABELS, 1, 1.0)
    recipe.critic(recipe.features(recipe.renderer(patch, 0)), NO_LABELS, 1, 1.0).sum().backward()
    layers = [*recipe.generator.blocks, *recipe.critic.inputs]
    assert [next(layer.parameters()).grad is not None for layer in layers] == [True, True, False] * 2


def test_the_instrument_can_play_any_attack(patch):
    attacks = torch.from_numpy(load_corpus(None).take(range(0, 200, 25)))[:, : LAYOUT.attack]
    click_alone = replace(
        patch,
        level=0 * patch.level,
        noise=0 * patch.noise,
        gate=torch.ones_like(patch.gate),
        drive=torch.full_like(patch.drive, 0.01),
        click=attacks,
    )
    torch.testing.assert_close(
        Instrument(LAYOUT)(click_alone, [0] * 8)[:, :882], attacks[:, :882], atol=1e-3, rtol=0
    )


def test_the_instrument_equals_its_plain_form(patch):
    moments, samples = SparseRenderer(LAYOUT, np.arange(LENGTH)), np.arange(LENGTH)
    noise = torch.tensor(noise_table(LENGTH)[:, 77 : 77 + LENGTH], dtype=torch.float32)
    rumble, air = ((patch.noise @ moments.noise_curve) * noise).tensor_split([-layout.AIR_BANDS], 1)
    click = torch.nn.functional.pad(patch.click, (0, LENGTH - LAYOUT.attack))
    plain = moments.play(patch, rumble.sum(1) + click, air.sum(1)) * torch.tensor(
        LAYOUT.closing_window(samples)
    )
    torch.testing.assert_close(Instrument(LAYOUT)(patch, [77] * 8), plain.float(), atol=1e-4, rtol=0)


def test_band_powers_equal_those_of_filtered_sounds():
    sounds = torch.randn(2, 4096, generator=torch.Generator().manual_seed(0))
    gains = band_gains(np.fft.rfftfreq(4096, 1 / RATE), layout.BAND_CENTRES_HZ[6:])
    spectrum = torch.fft.rfft(sounds)
    plain = np.square(np.fft.irfft(spectrum.numpy()[:, None] * gains)).mean(2)
    assert BandPowers(gains, np.full((4096, 1), 1 / 4096))(spectrum)[..., 0].numpy() == pytest.approx(
        plain, rel=0.03
    )


def test_variants_are_the_same_on_any_number_of_threads_and_a_cut_cache_is_made_again(recipe, tmp_path):
    corpus, threads = load_corpus(write_kicks(tmp_path, 5)), torch.get_num_threads()
    tables = []
    for count in (1, 2):
        torch.set_num_threads(count)
        try:
            variants = Variants(corpus, recipe.config, recipe.features.size)
        finally:
            torch.set_num_threads(threads)
        tables.append(variants.take(np.arange(variants.count)).features)
        (variants._rows.entry.path / "data").write_bytes(b"cut")
    assert tables[0].shape == (35, recipe.features.size)
    assert np.array_equal(*tables)


def test_the_generator_aims_at_the_levels_of_the_sounds_and_not_of_their_variants(tmp_path):
    corpus, recipe = load_corpus(write_kicks(tmp_path, 5)), build_recipe(resolve(PLAIN), ())
    recipe.prepare(corpus)
    levels = slice(recipe.features.levels)
    plain = recipe.features(Analyser(LAYOUT)(torch.from_numpy(corpus.take(range(5))))).mean(0)[levels]
    torch.testing.assert_close(recipe.aims[0, levels], plain, atol=1e-3, rtol=0)
    assert (recipe.centres[0, levels] - plain).abs().max() > 0.01


def test_training_sees_what_generation_plays(recipe, patch):
    sketched = recipe.features(recipe.renderer(patch, 800))
    heard = recipe.features(Analyser(LAYOUT)(Instrument(LAYOUT)(patch, [800] * 8)))
    error = (sketched - heard).abs()  # levels are in bels; the air's noise differs by chance
    assert error.mean() < 0.02
    assert error.quantile(0.99) < 0.25


def test_views_measure_a_tone_at_its_frequency_and_level(recipe):
    band = 4
    tone = torch.sin(2 * np.pi * layout.BAND_CENTRES_HZ[band] * torch.arange(LENGTH) / RATE)[None]
    views = recipe.features(Analyser(LAYOUT)(0.1 * tone))
    levels = views[0, : len(recipe.features.hz["levels"])].view(len(layout.BAND_CENTRES_HZ), -1)[:, 14]
    assert levels.argmax() == band
    assert float(levels[band]) == pytest.approx(np.log10(0.5), abs=0.02)
    assert levels[band + 4 :].max() < -7


def test_every_tone_only_glides_down(patch):
    assert (patch.pitch_hz.diff() <= 1e-3).all()


def test_the_quality_loss_rises_with_the_flaws_that_q_hears(recipe, patch):
    clean = replace(patch, level=patch.level * torch.tensor([1, 0, 0])[:, None], noise=0 * patch.noise)
    wobbling = replace(clean, gate=clean.gate * (1 + 0.7 * (-1) ** (torch.arange(clean.gate.shape[1]) // 2)))
    ringing = replace(clean, level=clean.level[:, :1] * torch.tensor([1, 0, 0.6])[:, None])

    def q(each):
        return np.mean([quality(sound.numpy(), RATE).q for sound in Instrument(LAYOUT)(each, [0] * 8)])

    for flawed in (wobbling, ringing):
        assert recipe.quality_loss(flawed).mean() > recipe.quality_loss(clean).mean() + 0.1
        assert q(flawed) > q(clean)


def test_the_witness_learns_which_kind_of_sound_each_class_lacks():
    torch.manual_seed(0)
    witness, labels = MmdWitness(size=4, classes=2), torch.arange(64) % 2
    optimiser = torch.optim.Adam(witness.parameters(), 0.012, (0.0, 0.99))
    kinds = torch.tensor([[1.0, 0, 0, 0], [-1, 0, 0, 0]])
    for _ in range(200):  # real sounds are of both kinds, and the fakes of class i only of kind i
        optimiser.zero_grad()
        witness.loss(kinds[torch.randint(2, (64,))], kinds[labels], labels).backward()
        optimiser.step()
    own, lacking = (witness(each, torch.arange(2)) for each in (kinds, kinds.flip(0)))
    assert lacking.tolist() == pytest.approx([0.47, 0.47], abs=0.15)  # (1 - the kernel between kinds) / 2
    assert own.tolist() == pytest.approx([-0.47, -0.47], abs=0.15)


def test_polarity_does_not_matter():
    kick = load_corpus(None)[0]
    assert np.array_equal(upright(kick), upright(-kick))


def test_sub_folders_become_classes_that_the_model_tells_apart(tmp_path):
    write_kicks(tmp_path / "kit" / "kick", 8)
    noise = np.random.default_rng(0).normal(size=(8, 8000)) * np.exp(-np.arange(8000) / 1500)
    for index, hat in enumerate(np.diff(noise, 2)):
        write_wav(tmp_path / "kit" / "hat" / f"{index}.wav", hat / np.abs(hat).max())
    settings = {"train.steps": 150, "train.evaluations": 1, "schedule.grow": False}
    settings |= {"model.width": 128, "model.critic_width": 64}
    model = kickdist.load(kickdist.fit(tiny(tmp_path / "run", tmp_path / "kit", **settings)))

    def high_share(name):
        power = np.abs(np.fft.rfft(model.generate(4, controls={"class": name}))) ** 2
        return power[:, 1500:].sum(1) / power.sum(1)  # above 2 kHz

    assert model.controls[0].choices == ("hat", "kick")
    assert high_share("hat").min() > 0.8
    assert high_share("kick").max() < 0.2


@pytest.mark.parametrize("seconds", [0.1, 1.3, 4])
def test_any_length_is_played_as_training_sees_it_and_ends_in_silence(seconds):
    recipe = build_recipe(resolve(PLAIN | {"seconds": seconds}), ())
    latents = torch.randn(4, recipe.config.model.latent_size, generator=torch.Generator().manual_seed(0))
    with torch.no_grad():
        patch = recipe.generator(latents, NO_LABELS[:4], stage=2, alpha=1.0)
        sounds = recipe.synth.instrument(patch, [800] * 4)
        heard = recipe.features(Analyser(recipe.synth.layout)(sounds))
        assert (recipe.features(recipe.renderer(patch, 800)) - heard).abs().mean() < 0.03
    assert sounds.shape == (4, round(seconds * RATE))
    assert sounds[:, -1].abs().max() < 1e-5


def test_a_preset_with_a_fixed_length_says_so():
    with pytest.raises(
        kickdist.KickdistError, match=r"wavegan have a fixed length of 0\.74 s.*fast or style"
    ):
        resolve({"preset": "wavegan", "seconds": 2})
