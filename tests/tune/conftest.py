import csv
from functools import partial

import pytest

from tune.plan import Plan
from tune.search import main


@pytest.fixture
def plan_for(tmp_path):
    """A tiny preset's plan, over the space in this TOML text if there is one."""

    def make(space=None, fixed=(), **settings):
        path = None
        if space is not None:
            path = tmp_path / "space.toml"
            path.write_text(space)
        return Plan([{"preset": "fast", "size": "tiny"}, settings], path, fixed)

    return make


@pytest.fixture
def search(run_main):
    """Run `python -m tune.search ARG...` in this process, for commands that start no Ray."""
    return partial(run_main, main)


@pytest.fixture
def leaderboard():
    def read(folder):
        path = folder / "leaderboard.csv"
        return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []

    return read
