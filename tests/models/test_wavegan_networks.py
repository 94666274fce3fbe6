"""The networks are those of the thesis's tables A.1 to A.4, however they are computed."""

import pytest
import torch
from torch.nn import functional

from kickdist.audio import LENGTH, RATE
from kickdist.models.wasserstein import critic_loss
from kickdist.models.wavegan.levels import BANDS, CENTRE_DB, FLOOR_DB, SEGMENTS, BandLevels
from kickdist.models.wavegan.networks import LAST_STAGE, STRIDES, Critic, Generator
from kickdist.models.wavegan.settings import WaveGanSettings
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


def plain_generator(generator, latents, stage):
    x = generator.dense(latents)[:, :: 2 ** (LAST_STAGE - stage)].reshape(len(latents), 16, -1).mT
    for layer, stride in reversed(list(zip(generator.layers, STRIDES, strict=True))[: stage + 2]):
        if layer.transposed:
            x = functional.conv_transpose1d(x.relu(), layer.weight, layer.bias, stride, 12, stride - 1)
        else:
            x = functional.conv1d(
                torch.nn.Upsample(scale_factor=stride)(x.relu()), layer.weight, layer.bias, padding=12
            )
    padded = functional.pad(x.tanh(), (255, 256))
    return functional.conv1d(padded, generator.filter.weight, generator.filter.bias)[:, 0]


def plain_critic(critic, audio, stage, shifts):
    x = audio[:, None]
    for index, layer in enumerate(critic.layers[: stage + 2]):
        x = functional.leaky_relu(functional.conv1d(x, layer.weight, layer.bias, STRIDES[index], 12), 0.2)
        if index < 4:
            rows = zip(functional.pad(x, (2, 2), "reflect"), shifts[:, index], strict=True)
            x = torch.stack([row.narrow(1, 2 - shift, x.shape[2]) for row, shift in rows])
    features = x.new_zeros(len(x), critic.dense.in_features)
    features[:, :: 2 ** (LAST_STAGE - stage)] = x.mT.flatten(1)
    scores = critic.dense(features)[:, 0]
    return scores.sigmoid() if critic.sigmoid else scores


def assert_same_with_gradients(fast, plain, network):
    results = [
        (y, *torch.autograd.grad(y.square().sum(), list(network.parameters()), materialize_grads=True))
        for y in (fast, plain)
    ]
    for ours, theirs in zip(*results, strict=True):
        assert (ours - theirs).norm() <= 1e-3 * theirs.norm() + 1e-6


@pytest.mark.parametrize(("stage", "upsampling"), [(0, "nearest"), (3, "nearest"), (2, "transposed")])
def test_generator_equals_its_plain_form(stage, upsampling):
    generator, latents = Generator(WaveGanSettings(width=2, upsampling=upsampling)), torch.rand(2, 8)
    torch.nn.init.normal_(generator.filter.weight, std=0.05)
    assert_same_with_gradients(
        generator(latents, stage), plain_generator(generator, latents, stage), generator
    )


@pytest.mark.parametrize(("stage", "sigmoid"), [(1, True), (3, False)])
def test_penalised_critic_loss_equals_its_plain_form(stage, sigmoid):
    critic = Critic(WaveGanSettings(width=2, critic_sigmoid=sigmoid))
    real, fake = torch.randn(2, 2, 128 * 4**stage)
    shifts = torch.randint(-2, 3, (2, 4))

    def score(audio):
        return critic(audio, stage, shifts=shifts.repeat(len(audio) // 2, 1))

    fast, _ = critic_loss(score, real, fake, Batch([0], 2), penalty_weight=10)

    share = Batch([0], 2).uniform(1)
    between = (real + share * (fake - real)).requires_grad_()
    real_scores, fake_scores, scores = (plain_critic(critic, x, stage, shifts) for x in (real, fake, between))
    (slope,) = torch.autograd.grad(scores.sum(), between, create_graph=True)
    plain = fake_scores.mean() - real_scores.mean() + 10 * (slope.norm(dim=1) - 1).square().mean()
    assert_same_with_gradients(fast, plain, critic)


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
    levels = BandLevels()(audio).view(2, SEGMENTS, BANDS) + CENTRE_DB
    assert levels[0, 8].max() == pytest.approx(-20, abs=0.1)
    assert levels[0, 8, 0] == pytest.approx(FLOOR_DB, abs=0.1)
    torch.testing.assert_close(levels[1], torch.full((SEGMENTS, BANDS), float(FLOOR_DB)))
