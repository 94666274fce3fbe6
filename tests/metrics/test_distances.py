import numpy as np
import pytest
from scipy.linalg import sqrtm

from kickdist import KickdistError
from kickdist.metrics.distances import frechet_distance, kad, precision_and_coverage


def cloud(seed, n=200, d=8):
    return np.random.default_rng(seed).normal(size=(n, d))


def test_kad_is_unbiased_on_small_sets():
    figures = [kad(cloud(seed, 10), cloud(seed + 1000, 10)) for seed in range(300)]
    assert np.mean(figures) == pytest.approx(0, abs=0.5)


def test_kad_grows_with_a_shift_and_ignores_the_unit():
    near, far = (kad(cloud(0) + shift, cloud(1)) for shift in (0.3, 1))
    assert 0.5 < near < far
    assert kad(50 * (cloud(0) + 1), 50 * cloud(1)) == pytest.approx(far)


def test_kad_takes_its_bandwidth_from_the_reference():
    generated, reference = np.array([[100.0], [100.0]]), np.array([[0.0], [2.0]])
    assert kad(generated, reference) == pytest.approx(100 * (1 + np.exp(-0.5)))


@pytest.mark.parametrize("reference", [cloud(1, 2), np.ones((2, 8))], ids=["distinct", "identical"])
def test_two_reference_sounds_are_enough(reference):
    generated = cloud(0, 4)
    figures = [kad(generated, reference), frechet_distance(generated, reference)]
    assert np.isfinite([*figures, *precision_and_coverage(generated, reference)]).all()


@pytest.mark.parametrize("distance", [kad, frechet_distance, precision_and_coverage])
def test_one_sound_is_refused(distance):
    with pytest.raises(KickdistError, match="at least 2"):
        distance(cloud(0), cloud(1, 1))


def test_precision_and_coverage_tell_unreal_from_collapsed():
    reference = cloud(1)
    assert min(precision_and_coverage(cloud(0), reference)) > 0.85
    precision, coverage = precision_and_coverage(np.concatenate([cloud(0), cloud(2) + 9]), reference)
    assert precision <= 0.5 < coverage
    precision, coverage = precision_and_coverage(reference[[0] * 200], reference)
    assert coverage < 0.2 < precision


def test_frechet_distance_follows_its_definition():
    a, b = cloud(0) @ cloud(2, 8), cloud(1) + 1
    cov_a, cov_b = np.cov(a.T), np.cov(b.T)
    expected = ((a.mean(0) - b.mean(0)) ** 2).sum() + np.trace(cov_a + cov_b - 2 * sqrtm(cov_a @ cov_b).real)
    assert frechet_distance(a, b) == pytest.approx(expected)


def test_frechet_distance_to_itself_is_zero_with_fewer_sounds_than_dimensions():
    assert frechet_distance(cloud(0, 5, 100), cloud(0, 5, 100)) == pytest.approx(0, abs=1e-9)
