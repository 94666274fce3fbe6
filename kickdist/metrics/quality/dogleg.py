"""Bounded least squares by dogleg steps in a rectangular trust region (Voglis and Lagaris 2004).

Q1 is defined by where this method stops, which for about one sound in seven is short of the best fit, so a
better optimiser would give a different measure. SciPy has the method as `least_squares(method="dogbox")`,
but with three parameters its overhead alone takes longer than all the rest of Q.
"""

from collections.abc import Callable
from math import hypot

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgelsy

Point = list[float]  # plain floats: for so few, arrays are several times slower
Model = Callable[[Point], NDArray[np.float64]]
"""Parameters to `[parameters + 1, points]`: the residuals' derivatives, then the residuals."""

TOLERANCE = 1e-8  # on the gradient, and on the relative change of the cost and of the parameters
POOR, GOOD = 0.25, 0.75  # shares of a step's predicted gain, at which the trust region shrinks or grows


def minimise(model: Model, point: Point, lower: Point, upper: Point, steps: int) -> Point:
    """Parameters within the bounds that lower the sum of squared residuals, starting from `point`."""
    fit = model(point)
    cost = _square(fit[-1])
    radius = max(map(abs, point))
    targets = _targets(fit, point, lower, upper)
    for _ in range(steps):
        if targets is None:
            break
        # Go down the gradient, then towards the Gauss-Newton point, as far as the box allows.
        low = [max(bound, x - radius) for bound, x in zip(lower, point, strict=True)]
        high = [min(bound, x + radius) for bound, x in zip(upper, point, strict=True)]
        trial = point
        for target in targets:
            trial = _advance(trial, target, low, high)

        step = [new - old for new, old in zip(trial, point, strict=True)]
        trial_fit = model(trial)
        gain = cost - _square(trial_fit[-1])
        predicted_gain = cost - _square(np.dot([*step, 1.0], fit))
        share = gain / predicted_gain if predicted_gain > 0 else 0
        reach = max(map(abs, step))
        if share < POOR:
            radius = reach / 4
        elif share > GOOD and reach > radius * (1 - TOLERANCE):
            radius *= 2

        if (gain < TOLERANCE * cost and share > POOR) or hypot(*step) < TOLERANCE * hypot(*point):
            return trial if gain > 0 else point
        if gain > 0:
            point, fit, cost = trial, trial_fit, cost - gain
            targets = _targets(fit, point, lower, upper)
    return point


def _targets(fit: NDArray[np.float64], point: Point, lower: Point, upper: Point) -> list[Point] | None:
    """The linearised cost's lowest point along the gradient, and overall. None if there is no way down."""
    derivatives, residuals = fit[:-1].copy(), fit[-1]
    gradient = derivatives.dot(residuals).tolist()
    for i, slope in enumerate(gradient):
        if point[i] == (lower[i] if slope > 0 else upper[i]):  # pressed against a bound: hold it there
            derivatives[i] = gradient[i] = 0.0
    if max(map(abs, gradient)) < TOLERANCE:
        return None
    distance = hypot(*gradient) ** 2 / _square(np.dot(gradient, derivatives))
    return [
        [x - distance * slope for x, slope in zip(point, gradient, strict=True)],
        [x - change for x, change in zip(point, _solve(derivatives.T, residuals), strict=True)],
    ]


def _solve(matrix: NDArray[np.float64], values: NDArray[np.float64]) -> Point:
    """`numpy.linalg.lstsq` in a quarter of the time: the shortest least-squares solution."""
    unknowns = matrix.shape[1]
    if len(values) < unknowns:  # LAPACK writes the solution over `values`
        values = np.pad(values, (0, unknowns - len(values)))
    pivots = np.zeros(unknowns, dtype=np.int32)
    _, solution, *_ = dgelsy(matrix, values, pivots, cond=2.0**-53, lwork=4 * unknowns + 1)
    return solution[:unknowns].tolist()


def _advance(origin: Point, target: Point, low: Point, high: Point) -> Point:
    """The last point inside the box on the line from `origin`, which is inside, to `target`."""
    for i, (start, floor, ceiling) in enumerate(zip(origin, low, high, strict=True)):
        if not floor <= target[i] <= ceiling:
            wall = floor if target[i] < floor else ceiling
            share = (wall - start) / (target[i] - start)
            target = [a + share * (b - a) for a, b in zip(origin, target, strict=True)]
            target[i] = wall  # exactly, despite rounding
    return list(map(min, map(max, target, low), high))


def _square(values: NDArray[np.float64]) -> float:
    return float(values.dot(values))
