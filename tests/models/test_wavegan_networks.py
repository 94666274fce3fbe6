"""The networks are those of the thesis's tables A.1 to A.4, however they are computed."""

import pytest
import torch
from plain_wavegan import PlainCritic, PlainGenerator, plain_critic_loss

from kickdist.audio import LENGTH, RATE
from kickdist.models.wavegan.levels import BANDS, CENTRE_DB, FLOOR_DB, SEGMENTS, BandLevels
from kickdist.models.wavegan.networks import LAST_STAGE, Critic, Generator
from kickdist.models.wavegan.settings import WaveGanSettings
from kickdist.nn.gan import critic_loss
from kickdist.recipe import Batch

D = 48
# Kernel (taps, in, out) and output (time, channels) of each convolution, in the order that they run.
TABLE_A1 = [
    ((25, 32 * D, 16 * D), (64, 16 * D)),
    ((25, 16 * D, 8 * D), (256, 8 * D)),
    ((25, 8 * D, 4 * D), (1024, 4 * D)),
    ((25, 4 * D, 2 * D), (4096, 2 * D)),
    ((25, 2 * D, D), (16384, D)),
    ((25, D, 1), (32768, 1)),
]
TABLE_A2 = [
    ((25, 1, D), (16384, D)),
    ((25, D, 2 * D), (4096, 2 * D)),
    ((25, 2 * D, 4 * D), (1024, 4 * D)),
    ((25, 4 * D, 8 * D), (256, 8 * D)),
    ((25, 8 * D, 16 * D), (64, 16 * D)),
    ((25, 16 * D, 32 * D), (16, 32 * D)),
]
TABLE_A3 = [((25, 4 * D, 2 * D), (64, 2 * D)), ((25, 2 * D, D), (256, D)), ((25, D, 1), (512, 1))]
TABLE_A4 = [((25, 1, D), (256, D)), ((25, D, 2 * D), (64, 2 * D)), ((25, 2 * D, 4 * D), (16, 4 * D))]


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)


def table(network, x, stage):
    rows = []
    for layer in network.layers:
        layer.register_forward_hook(lambda layer, _, y: rows.append((layer.weight.shape[::-1], y.shape[1:])))
    network(x, stage)
    return rows


@pytest.mark.parametrize(
    ("stage", "length", "generator_table", "critic_table"),
    [(LAST_STAGE, 32768, TABLE_A1, TABLE_A2), (1, 512, TABLE_A3, TABLE_A4)],
)
def test_tables(stage, length, generator_table, critic_table):
    with torch.device("meta"):
        generator, critic = Generator(WaveGanSettings()), Critic(WaveGanSettings())
        assert table(generator, torch.empty(1, 8), stage) == generator_table
        assert table(critic, torch.empty(1, length), stage) == critic_table
    assert generator.dense.weight.shape == (512 * D, 8)
    assert critic.dense.weight.shape == (1, 512 * D)


@pytest.mark.parametrize(("network", "millions"), [(Generator, 39.5), (Critic, 39.3)])
def test_parameter_counts(network, millions):
    with torch.device("meta"):
        assert round(sum(p.numel() for p in network(WaveGanSettings()).parameters()) / 1e6, 1) == millions


def assert_same_with_gradients(ours, network, theirs, plain):
    """`ours` comes from `network`, and `theirs` from its `plain` twin."""
    results = [
        (y, *torch.autograd.grad(y.square().sum(), list(each.parameters()), materialize_grads=True))
        for y, each in ((ours, network), (theirs, plain))
    ]
    for got, expected in zip(*results, strict=True):
        assert (got - expected).norm() <= 1e-3 * expected.norm() + 1e-6


@pytest.mark.parametrize(("stage", "upsampling"), [(0, "nearest"), (4, "nearest"), (2, "transposed")])
def test_generator_equals_its_plain_form(stage, upsampling):
    settings, latents = WaveGanSettings(width=2, upsampling=upsampling), torch.rand(2, 8)
    generator, plain = Generator(settings), PlainGenerator(settings)
    torch.nn.init.normal_(generator.filter.weight, std=0.05)
    plain.load_state_dict(generator.state_dict())
    assert_same_with_gradients(generator(latents, stage), generator, plain(latents, stage), plain)


def test_a_batch_that_is_split_gives_the_same_sounds(monkeypatch):
    monkeypatch.setattr("kickdist.models.wavegan.networks.CACHED_VALUES", 5000)
    generator, latents = Generator(WaveGanSettings(width=1)), torch.rand(5, 8)
    with torch.no_grad():
        split = generator(latents)
    torch.testing.assert_close(split, generator(latents))


@pytest.mark.parametrize(("stage", "sigmoid"), [(1, True), (4, False)])
def test_penalised_critic_loss_equals_its_plain_form(stage, sigmoid):
    settings = WaveGanSettings(width=2, critic_sigmoid=sigmoid)
    critic, plain = Critic(settings), PlainCritic(settings)
    plain.load_state_dict(critic.state_dict())
    real, fake = torch.randn(2, 2, 128 * 4**stage)
    shifts = torch.randint(-2, 3, (2, 4))

    def score(audio):
        return critic(audio, stage, shifts=shifts.repeat(len(audio) // 2, 1))

    ours, _ = critic_loss(score, real, fake, Batch([0], 2), penalty_weight=10)
    theirs = plain_critic_loss(plain, real, fake, Batch([0], 2).uniform(1), stage, shifts)
    assert_same_with_gradients(ours, critic, theirs, plain)


@pytest.mark.parametrize("stage", [1, LAST_STAGE])
@torch.no_grad()
def test_alpha_fades_from_the_previous_stage(stage):
    settings, latents = WaveGanSettings(width=1), torch.rand(2, 8)
    generator, critic = Generator(settings), Critic(settings)
    old, new = generator.resampler.up(generator(latents, stage - 1)), generator(latents, stage)
    torch.testing.assert_close(generator(latents, stage, alpha=0), old)
    torch.testing.assert_close(generator(latents, stage, alpha=0.25), 0.75 * old + 0.25 * new)
    torch.testing.assert_close(critic(new, stage, alpha=0), critic(critic.resampler.down(new), stage - 1))


def test_the_envelope_starts_with_its_stated_fall():
    gain = Generator(WaveGanSettings(width=1, envelope_db=40)).envelope(torch.ones(1, 513))
    assert gain[0, ::256].tolist() == pytest.approx([1, 0.1, 0.01], rel=1e-4)


def test_band_levels_read_a_tone_and_floor_silence():
    tone = 0.1 * 2**0.5 * torch.sin(2 * torch.pi * 5000 / RATE * torch.arange(LENGTH, dtype=torch.float64))
    audio = torch.stack([tone.float(), torch.zeros(LENGTH)])
    levels = BandLevels(audio.shape[1])(audio).view(2, SEGMENTS, BANDS) + CENTRE_DB
    assert levels[0, 8].max() == pytest.approx(-20, abs=0.1)
    assert levels[0, 8, 0] == pytest.approx(FLOOR_DB, abs=0.1)
    torch.testing.assert_close(levels[1], torch.full((SEGMENTS, BANDS), float(FLOOR_DB)))
