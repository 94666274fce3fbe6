"""Inversion, variations, morphs, faders and knobs, on the bundled models."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from glides import glide
from hypothesis import given
from hypothesis import strategies as st

import kickdist
from kickdist import KickdistError
from kickdist.audio.writing import write_wav
from kickdist.export.writing import export
from kickdist.inference.latent.inversion import InversionLoss
from kickdist.metrics.timbre import FEATURES, timbre
from kickdist.metrics.traits import TRAITS, traits

LIKENESS = InversionLoss()


@pytest.fixture(scope="module")
def kick():
    return kickdist.load("kick")


@pytest.fixture(scope="module")
def kit():
    return kickdist.load("kit")


def distance(a, b):
    first, second = (LIKENESS.log_mel(torch.from_numpy(np.atleast_2d(each))) for each in (a, b))
    return (first - second).abs().mean((1, 2)).numpy()


def rebuilt(model, point):
    return model.vary(point, n=1, amount=0)[0]


def test_the_encoder_beats_chance_and_refinement_beats_the_encoder(kick):
    target = glide(58, decay=0.07, drive=2)
    rough, fine = (distance(rebuilt(kick, kick.invert(target, refine)), target) for refine in (False, True))
    assert fine < rough < np.median(distance(kick.generate(16), target))


def test_a_seed_and_its_file_give_their_exact_sound(kick, tmp_path):
    np.testing.assert_allclose(rebuilt(kick, 5), kick.generate(1, 5)[0], atol=1e-4)
    request = kick.request(5, controls={"fader1": 1})
    (path,) = export(kick, request, 1, tmp_path)
    np.testing.assert_allclose(rebuilt(kick, path), kick.sound(request).audio, atol=1e-4)


def test_an_edited_file_is_not_taken_for_what_its_tags_say(kick, tmp_path):
    write_wav(
        tmp_path / "a.wav",
        glide(),
        tags={"comment": f'{{"checksum": "{kick.checksum}", "candidate": 5, "controls": {{}}}}'},
    )
    assert kick.invert(tmp_path / "a.wav", refine=False).noise_seed != 5


def test_distance_rises_with_the_amount(kick):
    source = kick.generate(1, 1)
    gaps = [distance(kick.vary(1, 8, amount, seed=10), source).mean() for amount in (0, 0.1, 0.4, 1)]
    assert gaps == sorted(set(gaps))
    np.testing.assert_allclose(kick.vary(1, 1, 1, seed=10), kick.generate(1, 10), atol=1e-2)


def test_humanised_hits_differ_but_little(kick):
    hits = kick.humanise(1, 4)
    assert 0 < distance(hits[1:], hits[0]).min() < distance(kick.generate(3, 10), hits[0]).min()


def test_a_morph_joins_its_ends_without_a_jump(kick):
    path = kick.morph(1, 2, n=9)
    np.testing.assert_allclose(path[[0, -1]], kick.generate(2, 1), atol=1e-4)
    steps = distance(path[1:], path[:-1])
    assert steps.max() < steps.sum() / 3


def test_layers_can_be_mixed(kick):
    a, b = kick.invert(1), kick.invert(2)
    mixed = kick.steps(a, b, 2, layers=kick.layers[:1])[-1]
    np.testing.assert_array_equal(mixed.style, [b.style[0], *a.style[1:]])
    with pytest.raises(KickdistError, match="layer 'top'"):
        kick.morph(a, b, layers=["top"])


def test_the_first_faders_raise_what_they_name(kick):
    for fader in kick.latent.space.faders[:3]:
        low, high = (traits(kick.generate(16, controls={fader.name: value})) for value in (-1, 1))
        assert (high > low)[:, TRAITS.index(fader.trait)].mean() > 0.8


@pytest.mark.parametrize("feature", FEATURES)
def test_a_knob_raises_its_feature(kick, feature):
    low, high = (kick.generate(3, controls={feature: value}) for value in (0.2, 0.8))
    assert (
        sum(getattr(timbre(b), feature) - getattr(timbre(a), feature) for a, b in zip(low, high, strict=True))
        > 0
    )


def test_noise_is_set_by_layer(kit):
    def level(amount):
        return traits(kit.generate(8, controls={"class": "kick", f"noise.{kit.layers[-1]}": amount})).mean(0)

    assert (level(4) - level(0))[TRAITS.index("noise")] > 1


def test_a_steered_sound_is_the_same_in_any_batch(kit):
    requests = [
        kit.request(1),
        kit.request(2, controls={"class": "snare", "fader2": 1, "warmth": 0.9}),
        kit.request(3, source=kit.invert(4), amount=0.3),
    ]
    alone = [kit.render([each])[0] for each in requests]
    np.testing.assert_allclose(kit.render(requests), alone, atol=1e-4)


def test_a_code_reads_back_in_its_own_model_alone(kick, kit):
    point = kick.invert(7)
    np.testing.assert_array_equal(rebuilt(kick, kick.decode(point.code)), rebuilt(kick, point))
    for misuse in (lambda: kit.decode(point.code), lambda: kit.vary(point)):
        with pytest.raises(KickdistError, match="another model"):
            misuse()
    with pytest.raises(KickdistError, match="malformed"):
        kick.decode(replace(point, style=point.style * np.nan).code)


@given(st.integers(0, 4000), st.text(max_size=3))
def test_a_cut_code_is_refused(kick, length, ending):
    with pytest.raises(KickdistError):
        kick.decode(kick.invert(7).code[:length] + ending)


@pytest.mark.parametrize(
    ("source", "amount", "cause"),
    [
        (np.zeros(100), 0.3, "silence"),
        (np.ones((2, 100)), 0.3, "one channel"),
        ("missing.wav", 0.3, "missing.wav"),
        (1, 1.5, "amount"),
        (1, float("nan"), "amount"),
    ],
)
def test_bad_input_is_named(kick, source, amount, cause):
    with pytest.raises(KickdistError, match=cause):
        kick.vary(source, amount=amount)


def test_a_model_without_tools_says_why(kick):
    with pytest.raises(KickdistError, match="at its end"):
        replace(kick, latent=None).vary(1)
