"""Two real gloo ranks, beside one process with the same global batch."""

import signal
from concurrent.futures.process import BrokenProcessPool
from functools import partial

import numpy as np
import pytest
from cluster.pair import Pair, diagnosed, join_with_gpu, observed_fit
from presets import CASES, outline, tour
from runs import assert_same_state, newest, records, tiny, write_kicks

from kickdist import KickdistError

pytestmark = pytest.mark.cluster

ROUNDING = 0.01
"""Training magnifies rounding, so final weights cannot be held to a bound. Gradients at the same weights
can: they differ by less than this share of their length, even when rounding flips a ReLU."""


@pytest.fixture(scope="module")
def pair(loopback_environment):
    pair = Pair(loopback_environment)
    yield pair
    pair.close()


@pytest.fixture
def job(tmp_path, samples):
    def make(name, preset="fast", settings=None, data=samples, **behaviour):
        length = {} if "train.minutes" in (settings or {}) else {"train.steps": 10}
        stages = (
            {"schedule.stage_lengths": (1, 1, 2), "schedule.fade_fraction": 0.5} if preset == "fast" else {}
        )
        chosen = {"train.evaluations": 1, **length, **stages, **(settings or {})}
        return partial(observed_fit, tiny(tmp_path / name, data, preset, **chosen), **behaviour)

    return make


def succeeded(outcomes):
    for outcome in outcomes:
        if isinstance(outcome, BaseException):
            raise outcome
    return outcomes


def gaps(run, reference):
    """For each update, how far the gradient is from the reference's, as a share of its length."""
    return np.array(
        [
            np.linalg.norm(own.gradient - wanted.gradient) / np.linalg.norm(wanted.gradient)
            for own, wanted in zip(run.updates, reference.updates, strict=True)
        ]
    )


@pytest.fixture
def tour_job(tmp_path, samples):
    def make(name, case, settings=None, **behaviour):
        return partial(observed_fit, tour(case, tmp_path / name, samples, **settings or {}), **behaviour)

    return make


@pytest.mark.parametrize("case", CASES)
def test_two_ranks_train_the_weights_of_one_process(pair, tour_job, case):
    main, other = succeeded(pair.as_ranks(tour_job("two", case), tour_job("two", case, nudge=0.1)))
    whole, halves = succeeded(
        pair.apart(tour_job("one", case, follow=main), tour_job("halves", case, {"train.accumulate": 2}))
    )

    np.testing.assert_equal(*([update.weights for update in rank.updates] for rank in (main, other)))
    assert gaps(main, whole).max() < ROUNDING
    # One process that takes the batch in the same two halves rounds alike, and so agrees in every bit.
    assert_same_state(main.run.folder, halves.run.folder)
    assert main.written
    assert not other.written

    logged, expected = (records(each.run.folder, "train") for each in (main, whole))
    assert [line["step"] for line in logged] == list(range(1, main.run.step + 1))
    loss = f"{main.updates[0].network}_loss"
    assert logged[0][loss] == pytest.approx(expected[0][loss], rel=1e-3)
    assert {update.stage for update in main.updates} >= set(outline(case).phase_ends)


@pytest.mark.parametrize("case", ["fast", "wavegan-alpha"])
def test_ranks_that_do_not_average_fail_that_comparison(pair, tour_job, case):
    main, other = succeeded(pair.as_ranks(*[tour_job("two", case, average=False)] * 2))
    (whole,) = succeeded(pair.apart(tour_job("one", case, follow=main)))
    assert np.median(gaps(main, whole)) > 10 * ROUNDING
    assert np.median(gaps(main, other)) > 10 * ROUNDING  # so they saw different data


def test_under_minutes_all_ranks_go_by_the_fastest_clock(pair, job):
    minute = {"train.minutes": 1}
    main, other = succeeded(
        pair.as_ranks(job("run", "fast", minute, step_seconds=1), job("run", "fast", minute, step_seconds=5))
    )
    assert main.positions == other.positions
    assert [position.stage for position in main.positions] == [0] * 3 + [1] * 3 + [2] * 6
    assert main.run == other.run
    assert main.run.finished


def test_a_signal_to_one_rank_stops_both_and_any_number_resumes(pair, job):
    halves = {"train.accumulate": 2}
    first = succeeded(pair.as_ranks(job("run"), job("run", signal_at=(2, signal.SIGUSR1))))
    assert [(each.run.step, each.run.signal) for each in first] == [(3, signal.SIGUSR1)] * 2
    assert newest(first[0].run.folder).state.step == 3

    second, unbroken = succeeded(
        pair.apart(job("run", "fast", halves, signal_at=(5, signal.SIGTERM)), job("unbroken", "fast", halves))
    )
    third, _ = succeeded(pair.as_ranks(job("run"), job("run")))
    assert (len(second.positions), len(third.positions)) == (3, 4)
    assert_same_state(third.run.folder, unbroken.run.folder)


def test_a_mistake_that_one_rank_finds_stops_both(pair, job, tmp_path):
    def assert_both_stop(message, *jobs):
        for outcome in pair.as_ranks(*jobs):
            assert isinstance(outcome, KickdistError)
            assert message in str(outcome)

    assert_both_stop("other settings", job("run"), job("run", "fast", {"seed": 1}))
    assert_both_stop("other sounds", job("run"), job("run", data=write_kicks(tmp_path / "more", 13)))
    assert_both_stop("must be a multiple of", *[job("run", "wavegan", {"train.batch_size": 3})] * 2)
    succeeded(pair.apart(job("run", signal_at=(0, signal.SIGUSR1))))
    assert_both_stop("other checkpoints", job("run"), job("not shared"))
    assert_both_stop("a different config", *[job("run", "fast", {"seed": 1})] * 2)


def test_each_rank_needs_a_gpu_of_its_own(pair):
    def join(*gpus):
        return [str(outcome) for outcome in pair.as_ranks(*(partial(join_with_gpu, gpu) for gpu in gpus))]

    assert join("a", "b") == ["2", "2"]
    assert all("where they see 1 GPU(s)" in outcome for outcome in join("a", "a"))
    assert all("has no GPU that it can use" in outcome for outcome in join("a", None))


def test_the_doctor_examines_every_rank_and_times_an_all_reduce(pair):
    main, other = succeeded(pair.as_ranks(*[partial(diagnosed, tiny(None, None, "wavegan"))] * 2))
    assert main.healthy, str(main)
    assert main.ranks == other.ranks
    assert [rank.cache.shared for rank in main.ranks] == [True, True]
    assert "An all-reduce of 0." in str(main)


def test_a_dead_rank_ends_the_other(pair, job):
    survivor, victim = pair.as_ranks(job("run"), job("run", signal_at=(2, signal.SIGKILL)))
    pair.replace(1)
    assert isinstance(victim, BrokenProcessPool)
    assert isinstance(survivor, KickdistError)
    assert str(survivor).startswith("Lost contact with another rank.")


def test_a_rank_that_never_comes_is_not_waited_for(pair, job):
    (outcome,) = pair.as_ranks(job("run"), KICKDIST_RANK_TIMEOUT="1")
    pair.replace(0)  # a process that failed to join cannot join again
    assert isinstance(outcome, KickdistError)
    assert "Cannot start training: Timed out" in str(outcome)
