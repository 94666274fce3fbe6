import numpy as np
import pytest
from glides import TIME, glides, noise

from kickdist.metrics.comparison import compare

N = 30


@pytest.fixture(scope="module")
def table():
    fresh, reference, train = (glides(N, seed) for seed in range(3))
    sets = {
        "fresh": fresh,
        "noise": noise(-10, N),
        "collapsed": fresh[[0] * N],
        "hiss": fresh + noise(-55, N),
        "tone": fresh + 1e-3 * np.sin(2 * np.pi * 5000 * TIME),
        "memorised": train,
    }
    return {row["name"]: row for row in compare(sets.items(), reference, train)}


def test_sounds_from_the_same_source_pass(table):
    fresh = table["fresh"]
    assert fresh["kad"] < 2
    assert fresh["auc_low"] < 0.5 < fresh["auc_high"]
    assert fresh["cues"] is None
    assert min(fresh["precision"], fresh["coverage"]) > 0.8
    assert fresh["tail_noise_db"] < -90
    assert fresh["steady_tones"] == 0
    assert fresh["q_min"] < fresh["q_mean"] < fresh["q_max"]


def test_noise_is_caught(table):
    assert table["noise"]["kad"] > 50
    assert table["noise"]["precision"] == 0
    assert table["noise"]["fad_builtin"] > 20 * table["fresh"]["fad_builtin"]


def test_a_collapsed_set_is_caught(table):
    assert table["collapsed"]["coverage"] < 0.4
    assert table["collapsed"]["kad"] > 10


def test_hiss_is_caught(table):
    assert table["hiss"]["tail_noise_db"] == pytest.approx(-55, abs=1)
    assert table["hiss"]["kad"] > 10
    assert table["hiss"]["auc"] > 0.95


def test_a_steady_tone_is_caught(table):
    assert (table["tone"]["steady_tones"], table["hiss"]["steady_tones"]) == (1, 0)


def test_a_memorised_set_is_caught_though_its_distance_is_good(table):
    assert table["memorised"]["kad"] < 2
    assert (table["memorised"]["copies"], table["memorised"]["copies_of"]) == (1, "train")
    assert table["fresh"]["copies"] < 0.3


def test_real_sounds_give_the_floor(table):
    assert list(table)[-3:] == ["(train)", "(reference)", "(floor)"]
    assert (table["(floor)"]["sounds"], table["(floor)"]["against"]) == (N / 2, N / 2)
    assert table["(floor)"]["kad"] < 3
    assert table["(reference)"]["kad"] is None


def test_without_a_training_set_copies_are_of_the_reference():
    reference = glides(2, seed=0)
    same, _ = compare([("same", reference)], reference)
    assert (same["copies"], same["copies_of"]) == (1, "reference")
