import csv
import logging
import sys
from types import SimpleNamespace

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
def search(monkeypatch, capsys):
    """Run `python -m tune.search ARG...` in this process, for commands that start no Ray."""
    log = logging.getLogger("kickdist")
    for setting in ("handlers", "propagate"):
        monkeypatch.setattr(log, setting, getattr(log, setting))

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["search", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code or 0, out=out, err=err)

    return run


@pytest.fixture
def leaderboard():
    def read(folder):
        path = folder / "leaderboard.csv"
        return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []

    return read
