"""Fitting a pitch curve whose sine stays in phase with a drum's body."""

import numpy as np

from kickdist.models.unet.curves import SECONDS
from kickdist.models.unet.style import CENTRE_HZ, OCTAVES

ITERATIONS = 8
STIFFNESS = 2e-3
"""The cost of a step of an octave between two points, against a mean squared error of phase in radians."""
RISING_STIFFNESS = 0.1
"""The same upwards. Where a higher mode outlasts the fundamental, one sine that followed it would whoop."""
GUESS_STIFFNESS = 1e-3
"""The cost of any step in the first guess, against a mean squared error in octaves."""
LARGEST_STEP = 0.3
"""In octaves, for one iteration."""


def fit_pitch(analytic: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, int]:
    """The points of the curve, in octaves, and the polarity in which the sound matches its sine.

    `analytic` is the sound's analytic signal and `basis` is [samples, points]. The curve holds its pitch
    where the sound is silent.
    """
    weights = np.abs(analytic) ** 2
    weights /= weights.sum()
    radians = 2 * np.pi * CENTRE_HZ * SECONDS / len(analytic)  # per sample, at 0 octaves
    steps = np.diff(np.eye(basis.shape[1]), axis=0)

    # The first guess is the mean advance of the phase around each point.
    advances = np.angle((analytic[1:] * analytic[:-1].conj()) @ basis[:-1])
    guess = np.log2(np.clip(advances / radians, *np.exp2(OCTAVES)))
    trust = weights @ basis
    points = np.linalg.solve(np.diag(trust) + GUESS_STIFFNESS * steps.T @ steps, trust * guess)

    # Gauss-Newton on the phase itself. Half a turn is only a change of polarity.
    measured = np.unwrap(np.angle(1j * analytic))
    for _ in range(ITERATIONS):
        speeds = radians * np.exp2(basis @ points)
        errors = measured - (speeds.cumsum() - speeds)
        errors -= np.pi * round(_median(errors, weights) / np.pi)
        slopes = np.log(2) * (basis * speeds[:, None]).cumsum(0)
        weighted = slopes.T * (weights / (1 + errors**2))  # a slipped cycle counts for little
        bending = steps.T * np.where(steps @ points > 0, RISING_STIFFNESS, STIFFNESS) @ steps
        step = np.linalg.solve(weighted @ slopes + bending, weighted @ errors - bending @ points)
        points = np.clip(points + np.clip(step, -LARGEST_STEP, LARGEST_STEP), *OCTAVES)
    speeds = radians * np.exp2(basis @ points)
    match = weights @ np.cos(measured - (speeds.cumsum() - speeds))
    return points, -1 if match < 0 else 1


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    order = values.argsort()
    return float(values[order[np.searchsorted(weights[order].cumsum(), 0.5)]])
