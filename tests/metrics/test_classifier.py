import numpy as np
import pytest
from glides import TIME, glides, noise

from kickdist.metrics.classifier import two_sample
from kickdist.metrics.cues import cues


def cloud(seed, n=100, shift=0.0, takes=1):
    """Cues of `n` drums, each recorded `takes` times. The cue `a` is shifted."""
    random = np.random.default_rng(seed)
    points = random.normal(size=(n, 20)).repeat(takes, 0) + random.normal(0, 0.05, (n * takes, 20))
    points[:, 0] += shift
    return dict(zip("abcdefghijklmnopqrst", points.T, strict=True))


@pytest.mark.parametrize(("n", "others", "takes"), [(60, 60, 1), (150, 20, 1), (25, 25, 4)])
def test_like_sets_score_a_half_whatever_their_sizes_and_repeats(n, others, takes):
    tests = [two_sample(cloud(i, n, takes=takes), cloud(i + 100, others, takes=takes)) for i in range(30)]
    assert np.mean([test.auc for test in tests]) == pytest.approx(0.5, abs=0.05)
    assert np.mean([test.interval[0] < 0.5 < test.interval[1] for test in tests]) >= 0.85
    assert np.mean([bool(test.giveaways) for test in tests]) <= 0.2


def test_the_separation_still_ranks_sets_that_are_always_caught():
    near, far = (two_sample(cloud(0, shift=shift), cloud(1)) for shift in (10, 30))
    assert near.auc == far.auc == 1
    assert 0.9 < far.interval[0] < 1
    assert near.separation < far.separation


def test_giveaways_are_named_once_with_their_direction():
    judged, real = cloud(0, shift=-2), cloud(1)
    judged["b"] = 0.2 * judged["b"]
    for each in (judged, real):
        each["echo"] = each["a"] + each["c"] / 2
    assert sorted(two_sample(judged, real).giveaways) == ["low a", "narrow b"]


def test_a_set_of_one_sound_is_caught():
    assert two_sample(cloud(0, n=1, takes=100), cloud(1)).auc > 0.95


def test_clicks_are_told_from_noise_of_the_same_levels():
    envelope = np.exp(-TIME / 0.02)
    crackle = noise(-10, 30, seed=1) * (noise(0, 30, seed=2) > 2.326)  # one sample in a hundred
    judged, real = glides(30, 0) + noise(-30, 30) * envelope, glides(30, 1) + crackle * envelope
    test = two_sample(cues(judged), cues(real))
    assert test.auc > 0.95
    assert test.giveaways[0].startswith(("low spikiness", "low flutter", "low synchrony"))


def test_gain_polarity_and_dither_give_nothing_away():
    sounds = glides(30, seed=0)
    assert two_sample(cues(-0.5 * sounds + noise(-115, 30)), cues(sounds)).separation < 0.2


@pytest.mark.parametrize("length", [4410, 100_003])
def test_silence_and_offsets_have_cues_at_any_length(length):
    assert np.isfinite(list(cues(np.outer([0, 1], np.ones(length))).values())).all()
