import pytest
from hypothesis import given
from hypothesis import strategies as st

from kickdist.config import ScheduleSettings
from kickdist.errors import KickdistError
from kickdist.training.schedule import Position, Schedule


def schedule(**settings):
    return Schedule(ScheduleSettings(**{"stage_lengths": (1, 1, 2), **settings}), 3)


def test_stages_take_their_share_of_the_run():
    assert [schedule().at(progress).stage for progress in (0, 0.24, 0.25, 0.49, 0.5, 1)] == [0, 0, 1, 1, 2, 2]


def test_alpha_rises_over_the_fade_and_leaves_the_learning_rate_alone():
    fading = schedule(fading="alpha", fade_fraction=0.5)
    assert [fading.at(p) for p in (0.5, 0.625, 0.75)] == [Position(2, alpha, 1) for alpha in (0, 0.5, 1)]


def test_eta_rises_from_its_floor_and_leaves_alpha_alone():
    fading = schedule(fading="eta", fade_fraction=0.5, eta_floor=0.1)
    assert [fading.at(p).eta for p in (0.5, 0.625, 0.75, 0.9)] == pytest.approx([0.1, 0.55, 1, 1])
    assert fading.at(0.5).alpha == 1


@pytest.mark.parametrize("fading", ["alpha", "eta"])
def test_the_stage_that_a_run_starts_with_does_not_fade(fading):
    assert schedule(fading=fading).at(0) == Position(0, 1, 1)
    assert schedule(fading=fading, grow=False).at(0) == Position(2, 1, 1)


def test_cooldown_ends_at_zero():
    assert [schedule(cooldown=0.2).at(p).eta for p in (0.8, 0.9, 1)] == pytest.approx([1, 0.5, 0])


def test_a_wrong_number_of_stages_is_named():
    with pytest.raises(KickdistError, match="needs 3 numbers"):
        schedule(stage_lengths=(1, 2))


@given(st.tuples(*[st.floats(0.01, 100)] * 3), st.floats(0, 1), st.sampled_from(["none", "alpha", "eta"]))
def test_positions_stay_in_range(lengths, progress, fading):
    any_schedule = schedule(stage_lengths=lengths, fading=fading, cooldown=0.3)
    position = any_schedule.at(progress)
    assert position.stage in (0, 1, 2)
    assert 0 <= position.alpha <= 1
    assert 0 <= position.eta <= 1
    assert any_schedule.at(1).stage == 2
