"""The course of a search, with made-up scores in place of training."""

import logging
from itertools import product

import pytest

pytest.importorskip("optuna")

from kickdist.models.presets import read_settings, resolve
from tune.folder import Evaluation, SearchFolder, Trial
from tune.proposals import propose
from tune.resources import Budget
from tune.state import SearchState

TRAIN = {"steps": 1000, "evaluations": 10}


def course(score, progress):
    return [
        Evaluation(step=n, progress=n / 10, seconds=n, kad=score, q=1, score=score, best=True).model_dump()
        for n in range(1, round(10 * progress) + 1)
    ]


def play(state, score, until=1.0):
    """Run the next trial at a constant score, and give its status."""
    trial = state.next_trial()
    best = state.folder.run(trial).best
    best.write_text(f"model {trial.name}")
    for tenth in range(1, round(10 * until) + 1):
        if not state.on_result(trial.name, {"evaluations": course(score, tenth / 10)}):
            break
    if until == 1:
        state.on_result(trial.name, {"status": "finished"})
    return state.runs[trial.name].status


@pytest.fixture
def reopen(plan_for, tmp_path, monkeypatch):
    """The state of the test's folder, as a new process would find it. Drawing the report is left out."""
    monkeypatch.setattr("tune.results.Results._write_report", lambda *_: None)
    plan = plan_for(train=TRAIN)
    return lambda trials=20, *more: SearchState(
        plan, SearchFolder(tmp_path / "search"), Budget(trials, *more)
    )


def test_halving_remembers_across_a_restart_and_the_best_is_kept_up_to_date(reopen, leaderboard):
    state = reopen()
    assert [play(state, 2), play(state, 3), play(state, 1, until=0.9)] == [
        "finished",
        "stopped",
        "unfinished",
    ]
    assert state.trials[0].point == state.plan.first
    assert state.trials[1].progress == state.plan.rungs[0]
    assert state.folder.best_model.read_text() == "model 0"

    state = reopen(trials=4)
    assert [play(state, 1), play(state, 2.5)] == ["finished", "stopped"]
    assert (state.next_trial(), state.complete) == (None, True)
    assert state.folder.best_model.read_text() == "model 2"
    assert [row["trial"] for row in leaderboard(state.folder.path)] == ["2", "0", "3", "1"]


def test_a_stopped_trial_is_not_the_best_even_if_a_later_phase_scores_worse(reopen):
    state = reopen()
    first = state.next_trial()
    state.folder.run(first).best.write_text("model 0")
    state.on_result("0", {"evaluations": course(1, 0.9)})
    assert play(state, 2) == "stopped"
    state.on_result("0", {"evaluations": course(1, 0.9) + course(3, 1)[-1:], "status": "finished"})
    assert state.folder.best_model.read_text() == "model 0"


def test_the_first_trial_is_never_stopped(reopen):
    state = reopen()
    state.next_trial()
    play(state, 1)
    assert state.on_result("0", {"evaluations": course(9, 0.9)})


def test_three_failures_in_a_row_end_the_search_but_not_its_resume(reopen):
    def fail(state):
        state.on_result(state.next_trial().name, {"status": "failed", "note": "Out of memory."})
        return state.fatal and str(state.fatal)

    state = reopen()
    play(state, 1)
    assert [fail(state) for _ in range(3)] == [None, None, "Trial 3 failed: Out of memory."]
    state = reopen()
    assert [fail(state) for _ in range(3)] == [None] * 3
    assert state.next_trial().number == 4


def test_a_warning_is_kept_with_each_trial_and_shown_once(reopen, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("kickdist"), "propagate", True)
    state = reopen()
    for trial in (state.next_trial(), state.next_trial()):
        assert all(state.on_result(trial.name, {"warning": "Slow."}) for _ in range(2))
    assert [trial.warnings for trial in reopen().trials] == [["Slow."]] * 2
    assert {record.getMessage() for record in caplog.records if record.levelname == "WARNING"} == {
        "Trial 0 warns: Slow."
    }


def searched(reopen, *scores):
    """A finished search in which nothing fell at a rung, since each trial beat those before it."""
    state = reopen(len(scores))
    assert [play(state, score) for score in scores] == ["finished"] * len(scores)
    return state


def rerun_all(state, scores):
    """Each rerun scores as its trial's number says, and a little worse with each seed."""
    while state.remaining:
        rerun = next(each for each in state.reruns if not each.over)
        assert play(state, scores[rerun.number] * (1 + rerun.seed / 100)) == "finished"


def test_a_confirmation_resumes_and_its_winner_replaces_a_lucky_leader(reopen, leaderboard):
    state = searched(reopen, 4, 3, 2, 1)
    assert not state.add_reruns()
    assert "Add --confirm" in state.results().verdict()
    before = leaderboard(state.folder.path)

    state = reopen(4, 3, 2)
    assert state.add_reruns()
    assert [(rerun.seed, rerun.number) for rerun in state.reruns] == list(product([1, 2, 3], [0, 3, 2]))
    assert play(state, 4, until=0.5) == "unfinished"
    assert "9 of its 9 runs to go" in state.results().verdict()

    state = reopen(4)  # the queue is on disk, so it needs no flag
    rerun_all(state, {0: 4, 2: 1.5, 3: 9})
    assert state.complete
    assert state.results().verdict().startswith("The settings of trial 2 beat the defaults beyond chance")
    assert state.folder.best_model.read_text() == "model 2 on seed 1"
    assert resolve(read_settings(state.folder.best_config)) == state.plan.config(
        state.trials[2].point | {"seed": 1}
    )
    assert leaderboard(state.folder.path) == before
    assert len(leaderboard(state.folder.reruns)) == 9
    assert not reopen(4, 3, 2).add_reruns()


def test_a_confirmed_search_can_grow_and_drops_no_finalist(reopen):
    searched(reopen, 3, 2)
    state = reopen(2, 2, 1)
    state.add_reruns()
    rerun_all(state, {0: 3, 1: 4})
    assert state.results().verdict().startswith("Nothing beats the defaults")

    state = reopen(3, 3, 1)
    assert not state.add_reruns()  # the finalists are not known yet
    play(state, 1)
    assert "Trial 2 has taken the lead since" in state.results().verdict()
    assert state.folder.best_model.read_text() == "model 0"
    state.add_reruns()
    assert {(rerun.number, rerun.seed) for rerun in state.reruns} == set(product([0, 1, 2], [1, 2, 3]))


def test_reruns_avoid_the_seeds_that_the_space_tried(plan_for, reopen, tmp_path):
    plan = plan_for("seed = [0, 2]\nmodel.width = [8, 16]", train=TRAIN)
    state = SearchState(plan, SearchFolder(tmp_path / "grid"), Budget(4, 2, 3))
    for score in (4, 3, 2, 1):
        play(state, score)
    assert state.results().confirmation.seeds == [0, 2]
    state.add_reruns()
    assert sorted((rerun.point["model.width"], rerun.seed) for rerun in state.reruns) == list(
        product([8, 16], [1, 3])
    )


def test_text_stays_text_in_the_leaderboard_and_the_report(plan_for, tmp_path, leaderboard):
    state = SearchState(plan_for(train=TRAIN), SearchFolder(tmp_path / "<i>mine"), Budget(2))
    play(state, 1)
    state.on_result(state.next_trial().name, {"warning": "<u>slow", "status": "failed", "note": "=1+<b>1"})
    assert leaderboard(state.folder.path)[1]["note"] == "'=1+<b>1"
    page = state.folder.report.read_text()
    assert "&lt;i&gt;mine" in page
    assert "=1+&lt;b&gt;1" in page
    assert "1 of 2 runs warned: &lt;u&gt;slow" in page
    assert page.count("data:image/png") == 2


def test_proposals_stay_in_the_space_and_learn_to_avoid_divergence(plan_for):
    plan = plan_for("optimiser.critic_lr = { low = 1e-6, high = 1, log = true }\nmodel.width = [8, 16]")
    trials = []
    for number in range(40):
        point = propose(plan, trials)
        rate = point["optimiser.critic_lr"]
        assert 1e-6 <= rate <= 1
        status = "diverged" if rate > 1e-3 else "finished"
        trials.append(Trial(number=number, point=point, status=status, evaluations=course(rate, 1)))
    assert sum(trial.status == "diverged" for trial in trials[20:]) < 5  # 10 at random
    assert propose(plan, trials[:30]) == trials[30].point
