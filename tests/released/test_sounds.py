"""Users note down seeds, links and codes, so a bundled model's sounds never change. See `sounds.py`."""

import numpy as np
import pytest
import torch
from released.sounds import CASES, RATE, TOLERANCE, glide, load, made, stored

import kickdist
from kickdist.audio.shaping import one_shot
from kickdist.inference.latent.inversion_loss import InversionLoss
from kickdist.inference.loading import bundled_models

MODELS = sorted({path.stem for path in bundled_models().values()})


def assert_same(now, then):
    assert now.shape == then.shape
    errors = np.abs(now - then)
    assert errors.max() <= TOLERANCE, f"Sample {errors.argmax()} is off by {errors.max():.4f}."


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", MODELS)
def test_a_bundled_model_keeps_its_sounds(name, case):
    assert_same(made(load(name), case), stored(name, case))


@pytest.mark.parametrize(
    ("name", "guessed", "refined"),
    [("kick", 1.83, 0.72), ("kit", 2.67, 1.61), ("kick-2", 1.30, 0.30), ("kit-2", 1.18, 0.50)],
)
def test_a_whole_refinement_comes_about_as_close_as_it_did(name, guessed, refined):
    """Its samples depend on the processor, so it is held to most of the gain that release 0.2 made."""
    model = load(name)
    sounds = np.stack([one_shot(glide().astype(np.float32), model.length), *model.vary(glide(), 1, amount=0)])
    source, reconstruction = InversionLoss()(torch.from_numpy(sounds))
    assert (source - reconstruction).abs().sum() < refined + 0.3 * (guessed - refined)


@pytest.fixture(params=MODELS)
def plain(request):
    """A model's plain sounds, one in each row, as they are now and as they were."""
    model = load(request.param)
    return [each.reshape(-1, model.length) for each in (made(model, "plain"), stored(model.name, "plain"))]


def test_a_changed_tail_texture_or_sample_is_noticed_and_rounding_is_not(plain):
    now, then = plain
    time = np.arange(now.shape[1]) / RATE
    spectra, high = np.fft.rfft(now), np.fft.rfftfreq(len(time), 1 / RATE) > 4000
    quieter_tail = now * np.where(time < 0.37, 1, 0.9)
    other_noise = np.fft.irfft(np.where(high, 1j * spectra, spectra), len(time))
    one_click = now + 0.001 * (time == time[-100])
    for changed in (quieter_tail, other_noise, one_click):
        with pytest.raises(AssertionError, match="is off by"):
            assert_same(changed, then)
    assert_same(now + 10 ** (-70 / 20) * np.resize([1, -1], now.shape), then)


def test_weights_that_change_by_a_thousandth_are_noticed():
    model = kickdist.load("kick-2")
    with torch.no_grad():
        for weights in model.synth.parameters():
            weights *= 1.001
    with pytest.raises(AssertionError, match="is off by"):
        assert_same(made(model, "plain"), stored("kick-2", "plain"))
