"""The course of a search, with made-up scores in place of training."""

import pytest

pytest.importorskip("ray.tune")
pytest.importorskip("optuna")

from tune.folder import Evaluation, SearchFolder, Trial
from tune.proposals import propose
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
    best.write_text(f"model {trial.number}")
    for tenth in range(1, round(10 * until) + 1):
        if not state.on_result(trial.number, {"evaluations": course(score, tenth / 10)}):
            break
    if until == 1:
        state.on_result(trial.number, {"status": "finished"})
    return state.trials[trial.number].status


@pytest.fixture
def reopen(plan_for, tmp_path, monkeypatch):
    """The state of the test's folder, as a new process would find it. Drawing the report is left out."""
    monkeypatch.setattr("tune.results.write_report", lambda *_: None)
    plan = plan_for(train=TRAIN)
    return lambda trials=20: SearchState(plan, SearchFolder(tmp_path / "search"), trials)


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
    state.on_result(0, {"evaluations": course(1, 0.9)})
    assert play(state, 2) == "stopped"
    state.on_result(0, {"evaluations": course(1, 0.9) + course(3, 1)[-1:], "status": "finished"})
    assert state.folder.best_model.read_text() == "model 0"


def test_the_first_trial_is_never_stopped(reopen):
    state = reopen()
    state.next_trial()
    play(state, 1)
    assert state.on_result(0, {"evaluations": course(9, 0.9)})


def test_three_failures_in_a_row_end_the_search_but_not_its_resume(reopen):
    def fail(state):
        state.on_result(state.next_trial().number, {"status": "failed", "note": "Out of memory."})
        return state.fatal and str(state.fatal)

    state = reopen()
    play(state, 1)
    assert [fail(state) for _ in range(3)] == [None, None, "Trial 3 failed: Out of memory."]
    state = reopen()
    assert [fail(state) for _ in range(3)] == [None] * 3
    assert state.next_trial().number == 4


def test_text_stays_text_in_the_leaderboard_and_the_report(plan_for, tmp_path, leaderboard):
    state = SearchState(plan_for(train=TRAIN), SearchFolder(tmp_path / "<i>mine"), 2)
    play(state, 1)
    state.on_result(state.next_trial().number, {"status": "failed", "note": "=1+<b>1"})
    assert leaderboard(state.folder.path)[1]["note"] == "'=1+<b>1"
    page = state.folder.report.read_text()
    assert "&lt;i&gt;mine" in page
    assert "=1+&lt;b&gt;1" in page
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
