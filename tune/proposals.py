"""Optuna proposes the next trial. Its study is built afresh from the trials so far, so it has no state."""

from collections.abc import Sequence
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from tune.folder import Trial
from tune.plan import Plan
from tune.space import Choice, Point, Range, elements, rounded

RANDOM_TRIALS = 6
"""Trials that must have ended before TPE takes over from random draws."""
DRAWS = 500
"""A space that gives nothing new in this many draws is used up."""


def propose(plan: Plan, trials: Sequence[Trial]) -> Point | None:
    """A point that has not been tried, or None if the space has no more."""
    if not trials:
        return plan.first
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    seed = (plan.base.seed + 1_000_003 * len(trials)) % 2**32
    sampler = optuna.samplers.TPESampler(n_startup_trials=RANDOM_TRIALS, seed=seed)
    study = optuna.create_study(direction="minimize", sampler=sampler)
    study.add_trials(_as_optuna(plan, trial) for trial in trials if trial.status != "unfinished")
    distributions = {key: _distributions(key, dimension) for key, dimension in plan.space.items()}
    at_random = optuna.samplers.RandomSampler(seed)
    for _ in range(DRAWS):
        params = study.ask(
            {name: each for own in distributions.values() for name, each in own.items()}
        ).params
        drawn = {key: [params[name] for name in own] for key, own in distributions.items()}
        point = plan.effective({key: _value(plan.space[key], numbers) for key, numbers in drawn.items()})
        if all(point != trial.point for trial in trials):
            return point
        study.sampler = at_random  # TPE would offer its favourite again
    return None


def _as_optuna(plan: Plan, trial: Trial) -> FrozenTrial:
    """A trial that diverged or failed counts as the worst there can be."""
    distributions: dict[str, BaseDistribution] = {}
    params: dict[str, Any] = {}
    for key, value in trial.point.items():
        dimension = plan.space[key]
        own = _distributions(key, dimension)
        numbers = [dimension.choices.index(value)] if isinstance(dimension, Choice) else elements(value)
        distributions |= own
        params |= zip(own, numbers, strict=True)
    return optuna.trial.create_trial(
        state=TrialState.COMPLETE, value=trial.score, params=params, distributions=distributions
    )


def _distributions(key: str, dimension: Choice | Range) -> dict[str, BaseDistribution]:
    if isinstance(dimension, Choice):  # by index, because Optuna's choices cannot be lists
        return {key: CategoricalDistribution(range(len(dimension.choices)))}
    return {
        f"{key}[{index}]": (IntDistribution if isinstance(low, int) else FloatDistribution)(
            low, high, log=dimension.log
        )
        for index, (low, high) in enumerate(dimension.ends())
    }


def _value(dimension: Choice | Range, numbers: list[Any]) -> Any:
    if isinstance(dimension, Choice):
        return dimension.choices[numbers[0]]
    return dimension.assemble([rounded(each) if isinstance(each, float) else each for each in numbers])
