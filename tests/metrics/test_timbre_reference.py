"""Agreement with the AudioCommons program on real drums."""

import csv

import numpy as np
from scipy.stats import spearmanr

from kickdist import read
from kickdist.metrics.timbre import FEATURES, timbre


def test_the_features_agree_on_all_drums_and_among_kicks(shared):
    with (shared / "reference/timbre.csv").open() as table:
        rows = list(csv.DictReader(table))
    rated = np.array([timbre(read(shared / "drums" / row["file"])) for row in rows])
    kicks = np.array(["/kick/" in row["file"] for row in rows])
    for feature, ours in zip(FEATURES, rated.T, strict=True):
        theirs = np.array([float(row[feature]) for row in rows])
        assert spearmanr(ours, theirs).statistic >= 0.99, feature
        assert spearmanr(ours[kicks], theirs[kicks]).statistic >= 0.99, feature
        assert np.median(np.abs(ours - theirs)) < 0.5, feature
