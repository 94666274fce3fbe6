import threading

import numpy as np
import pytest
from runs import tiny, trained

from kickdist.data.corpus import load_corpus
from kickdist.data.layering import ExampleSampler
from kickdist.recipe import Batch
from kickdist.training.trainer import PREFETCH_THREADS

KEY, ROWS = (3, 7, 1), slice(2, 4)


def draws(batch, width=5):
    return [
        batch.examples(np.negative, 100),
        batch.normal(width).numpy(),
        batch.shared_integer(1000),
        batch.uniform().numpy(),
    ]


@pytest.mark.parametrize("expected_width", [None, 5, 6])
def test_a_batch_draws_the_same_whether_nothing_the_right_or_the_wrong_things_were_prefetched(expected_width):
    earlier, batch = Batch([0], 4, ROWS), Batch(KEY, 4, ROWS)
    if expected_width:
        draws(earlier, expected_width)
    random = np.random.default_rng(KEY)
    np.testing.assert_equal(
        draws(batch.prefetch(earlier.requests)),
        [
            -random.integers(100, size=4)[ROWS],
            random.standard_normal((4, 5), np.float32)[ROWS],
            random.integers(1000),
            random.random(4, np.float32)[ROWS],
        ],
    )
    assert len(batch.requests) == 4


def test_after_the_first_step_the_training_thread_makes_no_examples(kicks, monkeypatch):
    draw, own = ExampleSampler.draw, []

    def spy(sampler, keys):
        if threading.current_thread() is threading.main_thread():
            own.append(keys)
        return draw(sampler, keys)

    monkeypatch.setattr(ExampleSampler, "draw", spy)
    monkeypatch.setitem(PREFETCH_THREADS, "cpu", 2)
    config = tiny(None, kicks, "wavegan-eta", objective__critic_steps=2, train__accumulate=2)
    trained(config, load_corpus(kicks), stages=[0, 0, 1])
    assert len(own) == 2 * 2
