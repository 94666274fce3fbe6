"""The model that comes with the package."""

import numpy as np
import pytest

import kickdist
from kickdist.metrics.artefacts import tail_noise_db
from kickdist.synthesis.evaluation import evaluate
from kickdist.synthesis.loading import bundled_models


@pytest.fixture(scope="module")
def kick():
    return kickdist.load()


def test_bundled_models_are_small():
    assert 0 < max(path.stat().st_size for path in bundled_models().values()) <= 8e6


def test_generate_needs_no_model(cli, tmp_path):
    assert cli("generate", "--out", tmp_path).status == 0
    assert len(list(tmp_path.glob("kick-*.wav"))) == 16


def test_seeds_keep_their_sounds(kick):
    """Users note seeds down, so only new weights may change these samples."""
    samples = [[0.6792, 0.2927, -0.0014], [0.2954, -0.2854, -0.2716], [0.4309, -0.6774, 0.4891]]
    np.testing.assert_allclose(kick.generate(3)[:, [40, 400, 2000]], samples, atol=1e-3)


def test_its_kicks_are_clean(kick):
    sounds = kick.generate(64)
    assert np.median([kickdist.quality(sound).q for sound in sounds]) < 1
    assert np.median([tail_noise_db(sound) for sound in sounds]) < -80


def test_its_kicks_are_like_its_training_kicks_but_not_copies(shared):
    row = evaluate(["kick"], shared / "drums/train/kick")[0]
    assert row["kad"] < 1
    assert min(row["precision"], row["coverage"]) > 0.85
    assert row["copies"] < 0.1
