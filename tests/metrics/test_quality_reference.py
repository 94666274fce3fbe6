"""Agreement with the thesis author's program on real drums."""

import csv
import json
from dataclasses import asdict

import numpy as np
import pytest
import soundfile
from scipy.stats import spearmanr

from kickdist.metrics.quality import quality

LEAST_CORRELATION = {"q1": 0.98, "q2": 0.8, "q3": 0.98, "q4": 0.98, "q5": 0.98, "q": 0.93}


@pytest.fixture(scope="module")
def reference(shared):
    """The figures by file, without the sounds on which the program crashed."""
    with (shared / "reference/quality.csv").open() as table:
        return {shared / "drums" / row["file"]: row for row in csv.DictReader(table) if row["q"]}


def column(rows, part):
    return np.array([float(row[part]) for row in rows])


def assert_agreement(ours, theirs):
    for part, least in LEAST_CORRELATION.items():
        assert spearmanr(column(ours, part), column(theirs, part)).statistic >= least, part
    assert column(ours, "q").mean() == pytest.approx(column(theirs, "q").mean(), abs=0.05)


def test_the_function_agrees(reference):
    ours = [asdict(quality(*soundfile.read(file))) for file in reference]
    assert_agreement(ours, reference.values())
    for part in LEAST_CORRELATION:
        assert np.quantile(np.abs(column(ours, part) - column(reference.values(), part)), 0.9) < 0.002, part


def test_the_command_agrees(reference, cli):
    result = cli("score", *reference, "--format", "json")
    assert result.status == 0
    assert_agreement(json.loads(result.out), reference.values())
