"""NumPy may change what a `Generator` draws from a seed. These fail if it changes one that a synth uses.

The cure is then to bound NumPy or to write that draw out by hand, and never to change a figure here.
"""

from pathlib import Path

import numpy as np
import pytest

import kickdist
from kickdist.models.unet.prior import ANCHORS, BLEND, NEIGHBOURS

COUNT = 50_000
"""Enough to reach the rare branches of a method, such as the tails of the normal distribution."""
FEW = range(200)
SEEDS = (0, 2**32 - 1, [7, 1])

DRAWS = {
    "choice": (
        lambda random: [random.choice(NEIGHBOURS, len(BLEND) - 1, replace=False) for _ in FEW],
        8566.5397,
    ),
    "dirichlet": (lambda random: [random.dirichlet(BLEND) for _ in FEW], 1202.05974),
    "integers": (
        lambda random: [random.integers(high) / high for high in (ANCHORS, 32768, 44100) for _ in FEW],
        1794.29969,
    ),
    "random": (lambda random: [random.random() for _ in FEW], 615.11875),
    "random float32": (lambda random: random.random(COUNT, np.float32), 149962.30591),
    "standard_normal": (lambda random: random.standard_normal(COUNT), 1105.14027),
    "standard_normal float32": (lambda random: random.standard_normal(COUNT, np.float32), 1404.81762),
    "uniform": (lambda random: random.uniform(-1, 1, COUNT), 610.60555),
}
"""Each method of a `Generator` that a synth calls, and the fingerprint of what it draws from `SEEDS`."""
MODELS = {path.stem: path for path in sorted(Path(__file__).parent.glob("[0-9]*/models/*.safetensors"))}


def fingerprint(draws):
    """Changes with any one value and with their order, but hardly with the last bit of a float."""
    values = np.ravel(draws).astype(float)
    return float(np.sum(values * (2 + np.sin(np.arange(len(values))))))


@pytest.mark.parametrize("method", DRAWS)
def test_a_generator_draws_what_it_drew(method):
    draw, then = DRAWS[method]
    assert fingerprint([draw(np.random.default_rng(seed)) for seed in SEEDS]) == pytest.approx(then, abs=1e-4)


def test_the_rivals_of_best_of_and_the_tables_of_noise_are_what_they_were():
    """NumPy does promise these."""
    assert np.random.SeedSequence(5).generate_state(2**14)[[0, 1, -1]].tolist() == [
        16823399,
        2940995229,
        1641446666,
    ]
    random = np.random.RandomState(0)
    draws = [random.standard_normal(COUNT), random.uniform(0, 2 * np.pi, COUNT), random.random(COUNT)]
    assert fingerprint(draws) == pytest.approx(365065.64654, abs=1e-4)


def test_no_system_draws_in_a_way_that_is_not_pinned(monkeypatch):
    called = set()

    class Watched:
        def __init__(self, seed):
            self._generator = np.random.Generator(np.random.PCG64(seed))

        def __getattr__(self, method):
            def draw(*arguments, **options):
                single = any(each is np.float32 for each in (*arguments, *options.values()))
                called.add(method + " float32" * single)
                return getattr(self._generator, method)(*arguments, **options)

            return draw

    monkeypatch.setattr(np.random, "default_rng", Watched)
    for name in (*MODELS.values(), "kit-2"):
        kickdist.load(name).generate(1)
    assert called == DRAWS.keys()
