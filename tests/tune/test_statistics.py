"""What the search concludes from made-up scores."""

import numpy as np
import pytest
from scipy import stats

from tune.confirmation import Confirmation
from tune.effects import effects
from tune.folder import Evaluation, Trial
from tune.space import Choice, Range


def scored(number, point, score):
    """A trial that finished, or that diverged if it has no score."""
    if score is None:
        return Trial(number=number, point=point, status="diverged")
    evaluation = Evaluation(step=1, progress=1, seconds=1, kad=score, q=1, score=score, best=True)
    return Trial(number=number, point=point, status="finished", evaluations=[evaluation])


def confirm(rows):
    """Each row holds a candidate's score for each seed. The first is the baseline."""
    return Confirmation.of(
        [
            scored(number, {"width": number, "seed": seed}, score)
            for number, row in enumerate(rows)
            for seed, score in enumerate(row)
        ]
    )


def test_a_lead_is_a_paired_t_test_corrected_for_the_number_of_rivals():
    baseline, rival = [1.0, 1.4, 0.9, 1.2], [0.7, 0.9, 0.8, 0.8]
    test = stats.ttest_rel(baseline, rival, alternative="greater")
    alone, picked = confirm([baseline, rival]), confirm([baseline, [2] * 4, rival, [3] * 4, [4] * 4])
    assert alone.lead(alone.winner).p == pytest.approx(test.pvalue)
    assert "trial 1 beat the defaults beyond chance" in alone.verdict("the defaults")
    lead = picked.lead(picked.winner)
    assert lead.p == pytest.approx(4 * test.pvalue)
    assert lead.size - lead.margin == pytest.approx(test.confidence_interval(1 - 0.05 / 4).low)
    assert "trial 2 did best, but may beat the defaults only by chance" in picked.verdict("the defaults")


def test_the_best_of_equals_is_seldom_called_better():
    draws = np.random.default_rng(0).normal(size=(400, 4, 5))
    confirmations = map(confirm, draws.tolist())
    assert sum(each.lead(each.winner).beyond_chance for each in confirmations) <= 0.05 * len(draws)


def test_divergence_counts_against_a_candidate_and_a_tie_goes_to_the_baseline():
    confirmation = confirm([[2, 2, 2], [0, 0, None], [2, 2, 2]])
    assert [each.number for each in confirmation.candidates] == [0, 2, 1]
    assert confirmation.candidates[-1].scores == [0, 0, 2]
    assert not confirmation.lead(confirmation.candidates[1]).beyond_chance


def test_only_seeds_that_all_have_completed_are_compared():
    assert confirm([[1, 2, 3], [1, 2]]).seeds == [0, 1]
    assert confirm([[1, 2, 3], [1]]) is None
    assert confirm([[1, 2, 3]]) is None
    assert confirm([[None, None], [None, None]]) is None


def test_a_setting_with_its_best_in_the_middle_stands_out_from_idle_ones():
    space = {
        "rate": Range(1e-3, 1e3, log=True),
        "kind": Choice(["a", "b", "c"]),
        "ends": Range([0, 5], [1, 5]),
    }
    random = np.random.default_rng(0)
    trials = []
    for number, power in enumerate(np.linspace(-3, 3, 24).tolist()):
        point = {"rate": 10**power, "kind": "ab"[number % 2], "ends": [random.random(), 5]}
        trials.append(scored(number, point, None if power > 1.5 else power**2))
    rate, kind, ends = effects([*trials, Trial(number=24, point=point, status="failed")], space)
    assert [effect.beyond_chance for effect in (rate, kind, ends)] == [True, False, False]
    assert [len(group.trials) for group in rate.groups] == [8, 8, 8]
    assert rate.groups[1].score < 1 < rate.groups[0].score
    assert rate.groups[2].summary == "diverged"
    assert ([group.label for group in kind.groups], ends.name) == (["a", "b"], "ends, no. 1")
