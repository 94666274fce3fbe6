"""The fast layers compute what PyTorch's plain ones do, down to second derivatives."""

import numpy as np
import pytest
import torch
from torch.nn import functional

from kickdist.nn import blocks
from kickdist.nn.convolutions import FoldedConv, LongFilter, Resampler
from kickdist.nn.critic_layers import leaky_relu, phase_shuffle


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)


def derivatives(function, x, parameters):
    """The output, a loss's gradients, and the gradients of a penalty on the input gradient."""
    y = function(x)
    first = torch.autograd.grad(y.sin().sum(), [x, *parameters], create_graph=True)
    second = torch.autograd.grad(first[0].square().sum(), [x, *parameters])
    return y, *first, *second


def assert_same_function(fast, plain, x, parameters=()):
    x, parameters = x.double().requires_grad_(), list(parameters)
    torch.testing.assert_close(derivatives(fast, x, parameters), derivatives(plain, x, parameters))


def folded(*arguments, **options):
    layer = FoldedConv(*arguments, **options).double()
    torch.nn.init.normal_(layer.bias)
    return layer


@pytest.mark.parametrize(
    ("channels", "factor", "taps"),
    [((1, 3), 2, 25), ((5, 1), 2, 25), ((16, 8), 4, 25), ((3, 2), 4, 3), ((2, 2), 1, 5)],
)
class TestFoldedConv:
    @pytest.fixture(autouse=True, params=["product", "convolution", "convolution as on a GPU"])
    def _route(self, request, monkeypatch):
        monkeypatch.setattr(blocks, "ROWS_PER_OUTPUT", 10**6 if request.param == "product" else 0)
        if "GPU" in request.param:
            monkeypatch.setattr(torch.Tensor, "is_cpu", False)

    def test_strided(self, channels, factor, taps):
        layer = folded(*channels, taps, down=factor)

        def plain(x):
            return functional.conv1d(x.mT, layer.weight, layer.bias, factor, taps // 2).mT

        assert_same_function(layer, plain, torch.randn(2, 64, channels[0]), layer.parameters())

    def test_nearest(self, channels, factor, taps):
        layer = folded(*channels, taps, up=factor)

        def plain(x):
            upsampled = torch.nn.Upsample(scale_factor=factor)(x.mT)
            return functional.conv1d(upsampled, layer.weight, layer.bias, padding="same").mT

        assert_same_function(layer, plain, torch.randn(2, 16, channels[0]), layer.parameters())

    def test_transposed(self, channels, factor, taps):
        layer = folded(*channels, taps, up=factor, upsampling="transposed")

        def plain(x):
            return functional.conv_transpose1d(
                x.mT, layer.weight, layer.bias, factor, taps // 2, factor - 1
            ).mT

        assert_same_function(layer, plain, torch.randn(2, 16, channels[0]), layer.parameters())


@pytest.mark.parametrize(
    ("factor", "taps", "upsampling"), [(4, 25, "nearest"), (4, 25, "transposed"), (2, 3, "nearest")]
)
def test_few_positions_skip_the_fold_without_gradients(factor, taps, upsampling, monkeypatch):
    layer, x = folded(16, 128, taps, up=factor, upsampling=upsampling).eval(), torch.randn(2, 16, 16).double()
    expected = layer(x)
    monkeypatch.delattr("kickdist.nn.convolutions.fold")
    with torch.no_grad():
        torch.testing.assert_close(layer(x), expected)


@pytest.mark.parametrize("channels", [(4, 4), (16, 64)])
def test_inference_follows_changed_weights(channels):
    layer, x = FoldedConv(*channels, 25, up=4, bias=False).eval(), torch.randn(1, 16, channels[0])
    with torch.inference_mode():
        before = layer(x)
    layer.load_state_dict({"weight": 2 * layer.weight})
    with torch.no_grad():
        torch.testing.assert_close(layer(x), 2 * before)


@pytest.mark.parametrize("channels", [(4, 4), (16, 64)])
def test_passes_without_gradients_follow_a_fused_optimiser(channels):
    layer, x = FoldedConv(*channels, 25, up=4).double(), torch.randn(1, 16, channels[0]).double()
    optimiser = torch.optim.Adam(layer.parameters(), 0.1, fused=True)
    for _ in range(2):
        with torch.no_grad():
            kept = layer.requires_grad_(False)(x)
        fresh = layer.requires_grad_()(x)
        torch.testing.assert_close(kept, fresh)
        fresh.square().sum().backward()
        optimiser.step()


@pytest.mark.filterwarnings("ignore:Using padding='same' with even kernel")
@pytest.mark.parametrize("taps", [512, 33])
def test_long_filter_is_a_convolution(taps):
    layer, x = LongFilter(taps), torch.randn(2, 128, requires_grad=True)
    torch.testing.assert_close(layer(x), x)
    for parameter in layer.parameters():
        torch.nn.init.normal_(parameter, std=0.05)

    def plain(x):
        return functional.conv1d(x[:, None], layer.weight, layer.bias, padding="same")[:, 0]

    fast, expected = (derivatives(form, x, list(layer.parameters())) for form in (layer, plain))
    torch.testing.assert_close(fast, expected, atol=1e-3, rtol=1e-3)


def test_leaky_relu():
    assert_same_function(lambda x: leaky_relu(x, 0.2), torch.nn.LeakyReLU(0.2), torch.randn(3, 8, 2))


@pytest.mark.parametrize("limit", [1, 2, 7])
def test_phase_shuffle_delays_each_example_and_reflects(limit):
    shifts = torch.arange(-limit, limit + 1)

    def plain(x):
        padded = functional.pad(x.mT, (limit, limit), "reflect").mT
        return torch.stack(
            [row.narrow(0, limit - shift, 16) for row, shift in zip(padded, shifts, strict=True)]
        )

    assert_same_function(lambda x: phase_shuffle(x, shifts, limit), plain, torch.randn(len(shifts), 16, 3))


def tone(cycles_per_sample, length):
    return torch.tensor(np.sin(2 * np.pi * cycles_per_sample * np.arange(length)), dtype=torch.float32)[None]


def test_resampling_keeps_a_tone_in_level_and_phase():
    resampler, low, high = Resampler(4), tone(0.16, 256), tone(0.01, 4096)
    assert (resampler.down(high, times=2) - low)[:, 16:-16].abs().max() < 2e-3
    assert (resampler.up(low, times=2) - high)[:, 256:-256].abs().max() < 2e-3


def test_downsampling_does_not_alias():
    assert Resampler(4).down(tone(0.17, 1024))[:, 16:-16].abs().max() < 1e-3
