import numpy as np
import pytest
import torch
from glides import TIME, crossing_hz, glide, glides, noise
from runs import tiny
from scipy import signal

import kickdist
from kickdist.audio import LENGTH, RATE
from kickdist.audio.writing import write_wav
from kickdist.data.corpus import load_corpus
from kickdist.evaluation.coherence import coherence_rows
from kickdist.metrics.timbre import FEATURES, timbre
from kickdist.models.presets import resolve
from kickdist.models.unet.analysis import analyse, follow
from kickdist.models.unet.bands import NOISE_BANDS, TONAL_BANDS, BandMeter, Noise
from kickdist.models.unet.network import Generator
from kickdist.models.unet.recipe import stft_loss
from kickdist.models.unet.style import Style
from kickdist.models.unet.synth import UNetSynth, to_full_rate
from kickdist.recipe import Batch
from kickdist.training.fit import build_recipe

PAPER = {"size": "full", "model.width": 4, "model.layers": 4, "model.envelope_points": 32}
PAPER |= {"variants.count": 0, "optimiser.generator_lr": 1e-2}
"""The published network and analysis, made narrow and shallow."""


def config_of(**settings):
    return resolve({"preset": "unet", "size": "tiny"} | settings)


def sine(hertz, rate, samples):
    return torch.sin(2 * torch.pi * hertz * torch.arange(samples, dtype=torch.float64) / rate).float()[None]


def fall_seconds(sound, decibels=30):
    return TIME[np.flatnonzero(np.abs(sound) > 10 ** (-decibels / 20) * np.abs(sound).max())[-1]]


@pytest.fixture(scope="module")
def kicks(tmp_path_factory):
    """Glides under more or less noise, which only the features tell of."""
    folder = tmp_path_factory.mktemp("kicks")
    for index, sound in enumerate(glides(16, 0)):
        hiss = noise(-60 + 2.5 * index, seed=index) * np.exp(-TIME / 0.05)
        write_wav(folder / f"{index:02}.wav", 0.5 * (sound + hiss))
    return folder


@pytest.fixture(scope="module")
def run(kicks, tmp_path_factory):
    settings = {"train__steps": 80, "train__evaluations": 1, "train__ema_half_life": 0, "latent__sounds": 16}
    settings |= {"optimiser__generator_lr": 5e-3}
    folder = tmp_path_factory.mktemp("run")
    kickdist.fit(tiny(folder, kicks, "unet", **settings))
    return folder


@pytest.fixture(scope="module")
def model(run):
    return kickdist.load(run)


def test_full_is_the_published_network():
    config = config_of(size="full")
    with torch.device("meta"):
        generator = Generator(config.model)
    style = Style.split(torch.zeros(4, sum(Style.sizes(config.model)), device="meta"), config.model)
    waveform, noise_levels = generator.to("meta")(style)
    widths = [layer.convolution.out_channels for layer in generator.unet.encoder]
    assert widths == np.repeat([32, 64, 128, 256, 512], 3).tolist()
    assert generator.unet.stem.in_features == 1 + 7
    assert (waveform.shape, noise_levels) == ((4, round(16_000 * LENGTH / RATE)), None)
    assert sum(each.numel() for each in generator.parameters()) == pytest.approx(11.8e6, rel=0.05)


def test_high_sees_only_what_lies_above_650_hz():
    def share_seen(hertz):
        tone = sine(hertz, 16_000, 8192) * torch.hann_window(8192)
        return stft_loss(tone, 0 * tone, 16_000, 650) / stft_loss(tone, 0 * tone, 16_000)

    assert share_seen(550) < 0.01
    assert share_seen(750) > 1


def test_the_three_losses_are_the_papers(kicks):
    results = {}
    for name in ("wave", "high", "full"):
        recipe = build_recipe(config_of(**PAPER, **{"objective.loss": name}), ())
        recipe.prepare(load_corpus(kicks))
        with torch.no_grad():
            results[name] = recipe._loss(Batch((0,), 4))
    wave = results["wave"][0]
    assert results["wave"][1] == {"wave_loss": wave}
    for loss, figures in (results["high"], results["full"]):
        torch.testing.assert_close(loss, wave + 0.5 * figures["stft_loss"])
    assert results["high"][0] < results["full"][0]


def test_the_published_form_learns_and_plays_at_44_khz_with_nothing_above_8(kicks):
    recipe = build_recipe(config_of(**PAPER), ())
    recipe.prepare(load_corpus(kicks))
    optimiser, losses = recipe.optimiser("generator"), []
    for _ in range(6):
        loss, _ = recipe._loss(Batch((0,), 4))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        losses.append(loss.item())
    assert losses[-1] < losses[0]

    recipe.calibrate(recipe.synth.eval())
    with torch.no_grad():
        (sound,) = recipe.synth.render([0], [{"decay": 0.2, "attack": 0.5, "depth": 1}]).numpy()
    hertz, power = signal.welch(sound, RATE, nperseg=2048)
    assert len(sound) == LENGTH
    assert power[hertz > 8100].sum() < 1e-8 * power.sum()


def test_the_follower_rises_in_5_ms_and_falls_in_50():
    levels = follow(np.repeat([-1.0, 0.0], 1600), 16_000, 5, 50)
    np.testing.assert_allclose(levels[[79, 1599 + 800]], [1 - 1 / np.e, 1 / np.e], rtol=1e-3)


def test_raising_the_rate_keeps_a_tone_and_adds_no_images():
    audio = to_full_rate(sine(300, 2048 * RATE / LENGTH, 2048), LENGTH)
    torch.testing.assert_close(
        audio[:, 2000:-2000], sine(300, RATE, LENGTH)[:, 2000:-2000], atol=1e-3, rtol=0
    )


@pytest.mark.parametrize("polarity", [1, -1])
def test_the_tone_stays_in_phase_with_a_kick_of_either_polarity(polarity):
    settings = config_of().model
    style, waveform, _ = analyse(polarity * glide(45, start=5), settings)
    generator = Generator(settings)
    with torch.no_grad():
        generator.unet.output.weight.zero_()
        generator.unet.output.bias.zero_()
        tone = generator(Style(*(part[None] for part in style))).waveform[0]
    assert np.corrcoef(tone, waveform)[0, 1] > 0.98


def test_training_reckons_with_the_power_that_the_noise_has():
    meter, levels = (
        BandMeter(40, LENGTH),
        torch.linspace(-2, -5, NOISE_BANDS)[None, :, None].expand(4, -1, 40),
    )
    measured = meter(Noise(40, LENGTH)(levels, range(4)))[:, TONAL_BANDS:, 25:].mean((0, 2))
    torch.testing.assert_close(measured, meter.of_noise(levels)[0, TONAL_BANDS:, 0], rtol=0.25, atol=0)


def test_the_controls_are_seven_features_attack_and_decay(model):
    assert [control.name for control in model.controls] == [*FEATURES, "attack", "decay"]
    assert {(each.low, each.high, each.default) for each in model.controls} == {(0, 1, None)}


def test_seeds_draw_styles_like_those_in_training(model):
    styles = model.synth.styles(range(32), [{}] * 32)[:, 0]
    features = Style.split(styles, model.config.model).features
    assert len(styles.unique(dim=0)) == 32
    assert 0 <= features.min() < 0.3 < 0.7 < features.max() <= 1 + 1e-6
    assert all(35 < crossing_hz(sound) < 80 for sound in model.generate(4))


def test_training_teaches_the_knobs_of_the_highs(model):
    rows = {row["feature"]: row for row in coherence_rows("", model, [model.invert(0)])}
    assert rows["brightness"]["low"] + 1 < rows["brightness"]["middle"] < rows["brightness"]["high"] - 1
    assert rows["sharpness"]["e1"] == 1


@pytest.mark.parametrize(("knob", "seconds"), [(0, 0.05), (0.5, 0.187), (0.9, 0.538)])
def test_decay_sets_the_time_to_fall_by_30_db(model, knob, seconds):
    (sound,) = model.generate(1, controls={"decay": knob})
    assert fall_seconds(sound) == pytest.approx(seconds, rel=0.15, abs=0.01)


def test_attack_delays_the_peak(model):
    hard, soft = (np.abs(model.generate(1, controls={"attack": knob})[0]) for knob in (0, 1))
    assert TIME[hard.argmax()] < 0.02 < 0.035 < TIME[soft.argmax()] < 0.07
    assert soft[TIME < 0.005].max() < 0.25 * hard[TIME < 0.005].max()


@pytest.mark.parametrize(("hertz", "decay"), [(42, 0.13), (70, 0.06)])
def test_vary_takes_envelope_pitch_and_features_from_a_sound(model, hertz, decay):
    source = glide(hertz, decay) + noise(-40) * np.exp(-TIME / 0.05)
    point = model.invert(source)
    (sound,) = model.vary(point, n=1, amount=0)
    assert crossing_hz(sound) == pytest.approx(crossing_hz(source), rel=0.03)
    assert fall_seconds(sound) == pytest.approx(fall_seconds(source), rel=0.1)
    low, high = model.synth.prior.ranges.numpy()
    expected = ((np.array(timbre(source)) - low) / (high - low)).clip(0, 1)
    np.testing.assert_allclose(point.style[0, -7:], expected, atol=0.05)


def test_varying_a_generated_file_keeps_what_its_knobs_did(run, model, cli, tmp_path):
    cli("generate", run, "-n", 1, "--control", "decay=0", "--out", tmp_path)
    (file,) = tmp_path.glob("*.wav")
    assert fall_seconds(model.vary(file, n=1, amount=0)[0]) < 0.08


def test_any_sound_has_a_style():
    synth = UNetSynth(config_of())
    sounds = np.stack([0 * TIME, TIME == 0, 1 + 0 * TIME, noise(-12)]).astype(np.float32)
    with torch.no_grad():
        styles = synth.encode(torch.from_numpy(sounds))
        assert synth.synthesise(styles, range(4), [{"attack": 1, "decay": 1}] * 4).isfinite().all()


def test_noise_that_could_not_learn_is_refused():
    with pytest.raises(kickdist.KickdistError, match="level_weight above 0"):
        config_of(**{"objective.level_weight": 0})
