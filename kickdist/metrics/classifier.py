"""The classifier two-sample test: can held-out sounds be told from real ones?

The classifier is kernel ridge regression on the cues. It has one solution, so its figures repeat.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist, squareform

from kickdist.metrics.cues import Cues

MAX_SET_SIZE = 1000
"""Of each set. The time taken grows with its cube."""
FOLDS = 10
RIDGE = 0.1
SOFT_LIMIT = 2.0
"""Standard deviations at which a cue levels off, so that no freak value decides."""
LEAST_SPREAD = 0.01
"""A cue that hardly varies must not be magnified."""
KINSHIP = 0.55
"""Sounds are one family if, on average, they are nearer than this share of the typical distance."""
REUSE = 2.0
"""Each sound both teaches the classifier and tests it, which doubles the variance of a chance result."""
CONFIDENCE = 0.95

GIVEAWAYS = 3
MOST_ALIKE = 0.6
"""A cue that correlates more than this with one already named says nothing new."""
FAULTS = ("low", "high", "narrow", "wide")


@dataclass(frozen=True)
class TwoSample:
    auc: float
    """The chance that a judged sound seems less real than a real one: 0.5 if the sets are alike."""
    interval: tuple[float, float]
    separation: float
    """The gap between the sets' ratings, in standard deviations. It still grows when the AUC is 1."""
    giveaways: tuple[str, ...]
    """The cues in which the judged set differs most, of those that differ by more than chance."""


def two_sample(judged: Cues, real: Cues) -> TwoSample:
    """Each set needs two sounds, and dozens for the figures to mean much."""
    sets = [_thinned(np.stack(list(each.values()), 1, dtype=np.float64)) for each in (judged, real)]
    is_judged = np.repeat([True, False], list(map(len, sets)))
    points = np.concatenate(sets)
    points = np.tanh((points - points.mean(0)) / (SOFT_LIMIT * (points.std(0) + LEAST_SPREAD)))
    distances = pdist(points)
    distances /= np.median(distances[distances > 0]) if distances.any() else 1
    families = _families(distances, is_judged)
    ratings = _held_out_ratings(np.exp(-squareform(distances**2)), is_judged, _folds(families, is_judged))
    (auc,), (variance,) = _aucs(ratings[:, None], is_judged, families)
    ours, theirs = ratings[is_judged], ratings[~is_judged]
    return TwoSample(
        auc=float(auc),
        interval=_interval(auc, REUSE * variance, min(len(ours), len(theirs))),
        separation=float((ours.mean() - theirs.mean()) / np.sqrt((ours.var() + theirs.var()) / 2 + 1e-4)),
        giveaways=_giveaways(list(real), points, is_judged, families),
    )


def _thinned(points: np.ndarray) -> np.ndarray:
    return points[np.linspace(0, len(points) - 1, min(len(points), MAX_SET_SIZE)).astype(int)]


def _families(distances: np.ndarray, is_judged: np.ndarray) -> np.ndarray:
    """A number for each sound. Packs hold many takes of one drum, which must not vouch for each other.

    A family that would overfill a fold is divided: so many sounds alike do give a set away.
    """
    clusters = fcluster(linkage(distances, "average"), KINSHIP, "distance")
    pieces = np.zeros_like(clusters)
    for side in (is_judged, ~is_judged):
        for cluster in np.unique(clusters[side]):
            members = np.flatnonzero(side & (clusters == cluster))
            pieces[members] = np.arange(len(members)) // -(-side.sum() // FOLDS)
    return np.unique(clusters * FOLDS + pieces, return_inverse=True)[1]


def _folds(families: np.ndarray, is_judged: np.ndarray) -> np.ndarray:
    """Whole families, largest first, each to the fold that has least of what it brings."""
    shares = np.stack([np.bincount(families, side / side.sum()) for side in (is_judged, ~is_judged)], 1)
    shuffled = np.random.default_rng(0).permutation(len(shares))
    loads, folds = np.zeros((FOLDS, 2)), np.zeros(len(shares), int)
    for family in sorted(shuffled, key=lambda family: -shares[family].sum()):
        folds[family] = np.argmin(loads @ shares[family])
        loads[folds[family]] += shares[family]
    return folds[families]


def _held_out_ratings(kernel: np.ndarray, is_judged: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """How unreal each sound seems to a classifier that was fitted to the other folds."""
    ratings = np.zeros(len(kernel))
    for fold in np.unique(folds):
        held = folds == fold
        known, targets = kernel[~held][:, ~held], is_judged[~held]
        means = known.mean(0)
        centred = known - means - means[:, None] + means.mean()
        weights = linalg.solve(centred + RIDGE * np.eye(len(known)), targets - targets.mean(), assume_a="pos")
        ratings[held] = (kernel[held][:, ~held] - means) @ weights
    return ratings


def _aucs(values: np.ndarray, is_judged: np.ndarray, families: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's AUC and its variance, by DeLong's method with a family as one observation."""
    ranks = stats.rankdata(values, axis=0)
    influence = np.zeros((families.max() + 1, values.shape[1]))
    for side, sign in ((~is_judged, -1), (is_judged, 1)):
        beaten = (ranks[side] - stats.rankdata(values[side], axis=0)) / (~side).sum()
        np.add.at(influence, families[side], sign * (beaten - beaten.mean(0)) / side.sum())
    return beaten.mean(0), np.square(influence).sum(0)


def _interval(auc: float, variance: float, size: int) -> tuple[float, float]:
    """Wilson's, for as many trials as would have this variance. An AUC of 1 has none, and counts `size`."""
    trials = auc * (1 - auc) / variance if variance > 1e-12 else size
    pull = stats.norm.ppf((1 + CONFIDENCE) / 2) ** 2 / trials
    reach = np.sqrt(pull * auc * (1 - auc) + pull**2 / 4)
    low, high = np.clip((auc + pull / 2 + np.array([-reach, reach])) / (1 + pull), 0, 1)
    return float(low), float(high)


def _giveaways(
    names: list[str], points: np.ndarray, is_judged: np.ndarray, families: np.ndarray
) -> tuple[str, ...]:
    """Each cue is tried alone, for a shift and for another spread."""
    tests = np.c_[points, np.abs(points - np.median(points, 0))]
    aucs, variances = _aucs(tests, is_judged, families)
    by_chance = (1 / is_judged.sum() + 1 / (~is_judged).sum()) / 12
    least = stats.norm.isf((1 - CONFIDENCE) / 2 / len(aucs)) * np.sqrt(variances.clip(by_chance))
    gaps = np.abs(aucs - 0.5)
    named: dict[int, str] = {}
    for test in sorted(np.flatnonzero(gaps > least), key=lambda test: -gaps[test]):
        kind, cue = divmod(int(test), len(names))
        if all(abs(np.corrcoef(points[:, cue], points[:, other])[0, 1]) < MOST_ALIKE for other in named):
            named[cue] = f"{FAULTS[2 * kind + (aucs[test] > 0.5)]} {names[cue]}"
        if len(named) == GIVEAWAYS:
            break
    return tuple(named.values())
