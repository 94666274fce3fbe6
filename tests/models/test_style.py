import numpy as np
import pytest
import torch
from glides import glide, glides
from runs import records, tiny

import kickdist
from kickdist.audio.writing import write_wav
from kickdist.models.presets import resolve
from kickdist.models.style.layers import Mapping, Styling
from kickdist.models.style.settings import StyleSettings
from kickdist.recipe import Batch
from kickdist.training.fit import build_recipe

INSTRUMENT = {"style.synthesis": "instrument", "schedule.stage_lengths": (1, 1, 1, 2), "variants.count": 16}
INSTRUMENT |= {"model.width": 16, "model.critic_width": 16}


@pytest.fixture(scope="module")
def two_classes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("classes")
    for index, sound in enumerate(glides(12, 0)):
        write_wav(folder / "ab"[index % 2] / f"{index}.wav", sound)
    return folder


def test_adain_gives_each_channel_the_styles_mean_and_deviation():
    torch.manual_seed(0)
    styling, style = Styling(3, 4), torch.randn(2, 4)
    styled = styling(5 * torch.randn(2, 3, 64) + 7, style, torch.randn(2, 64))
    scale, offset = styling.affine(style).chunk(2, 1)
    torch.testing.assert_close(styled.mean(2), offset, atol=1e-4, rtol=0)
    torch.testing.assert_close(styled.std(2, correction=0), (1 + scale).abs(), atol=1e-4, rtol=0)


def test_mixing_switches_once_at_any_layer_but_the_first():
    mapping = Mapping(8, 0, StyleSettings(width=8, mixing=0.5))
    styles = mapping.mixed(torch.zeros(400, dtype=torch.long), 4, Batch((0,), 400))
    switches = (styles[:, 1:] != styles[:, :-1]).any(2)
    assert switches.sum(1).max() == 1
    np.testing.assert_allclose(switches.float().mean(0), 0.5 / 3, atol=0.06)


def test_full_is_the_published_generator():
    with torch.device("meta"):
        generator = build_recipe(resolve({"preset": "style", "size": "full"}), ("kick", "snare")).generator
        audio = generator(torch.zeros(1, 9, 128), lambda _, length: torch.zeros(1, length))
    assert generator.constant.shape == (1, 2048, 16)
    assert audio.shape == (1, 16384)


def test_the_critic_heeds_the_class():
    recipe = build_recipe(resolve({"preset": "style", "size": "tiny"}), ("a", "b"))
    audio = torch.from_numpy(glide()[: recipe.synth.samples]).expand(2, -1)
    first, second = recipe.critic(audio, torch.tensor([0, 1]))
    assert first != second


@pytest.mark.parametrize("settings", [{}, INSTRUMENT], ids=["waveform", "instrument"])
def test_a_run_ends_with_its_encoder_and_can_be_steered(two_classes, tmp_path, settings):
    config = tiny(tmp_path, two_classes, "style", latent__sounds=8, latent__timbre=False, **settings)
    model = kickdist.load(kickdist.fit(config))
    losses = [{name for name in line if name.endswith("_loss")} for line in records(tmp_path, "train")]
    assert "encoder_loss" not in losses[0]
    assert losses[-1] == {"encoder_loss"}

    def sound(**controls):
        return model.generate(1, controls={"class": "a"} | controls)

    layer = model.layers[-1]
    for change in ({"class": "b"}, {f"noise.{layer}": 4}, {f"fader1.{layer}": 3}):
        assert not np.array_equal(sound(**change), sound())
    assert model.latent.encoder is None  # it has its own
    assert np.isfinite(model.vary(model.invert(glide(), refine=False), 2)).all()
