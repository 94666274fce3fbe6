"""The models that come with the package."""

import numpy as np
import pytest
import soundfile

import kickdist
from kickdist.evaluation.evaluate import evaluate
from kickdist.inference.loading import bundled_models
from kickdist.metrics.artefacts import tail_noise_db
from kickdist.metrics.traits import traits


@pytest.fixture(scope="module")
def kick():
    return kickdist.load()


def test_bundled_models_are_small():
    assert 0 < max(path.stat().st_size for path in bundled_models().values()) <= 8e6


def test_generate_needs_no_model(cli, tmp_path):
    assert cli("generate", "--out", tmp_path).status == 0
    assert len(list(tmp_path.glob("kick-*.wav"))) == 16


@pytest.mark.parametrize("name", ["kick-2", "kit-2", "kick-3", "kit-3"])
def test_long_models_have_a_length_fader_and_files_that_end_with_the_sound(cli, tmp_path, name):
    assert kickdist.load(name).seconds >= 1.5
    seconds = {}
    for length in (-2, 2):
        out = tmp_path / str(length)
        assert cli("generate", name, "--seed", 0, "--control", f"length={length}", "--out", out).status == 0
        seconds[length] = np.median([soundfile.info(path).duration for path in out.glob("*.wav")])
    assert seconds[-2] < min(seconds[2], 1)


@pytest.mark.parametrize(("name", "drum"), [("kick-3", {}), ("kit-3", {"class": "tom"})])
def test_the_third_models_have_a_pitch_fader_and_no_sound_that_clicks_or_is_cut(name, drum):
    model = kickdist.load(name)
    low, high = (model.generate(8, controls=drum | {"Pitch": value}) for value in (-1, 1))
    assert np.mean(traits(high)[:, 0] > traits(low)[:, 0]) > 0.7
    assert np.abs(low[:, 0]).max() < 0.01
    assert np.abs(low[:, -2048:]).max() < 0.1


def test_its_kicks_are_clean(kick):
    sounds = kick.generate(64)
    assert np.median([kickdist.quality(sound).q for sound in sounds]) < 1
    assert np.median([tail_noise_db(sound) for sound in sounds]) < -80


def test_its_kicks_are_like_its_training_kicks_but_not_copies(shared):
    row = evaluate(["kick"], shared / "drums/train/kick")[0]
    assert row["kad"] < 1
    assert min(row["precision"], row["coverage"]) > 0.85
    assert row["copies"] < 0.1
    assert row["auc_low"] > 0.85  # its fine structure is not theirs
