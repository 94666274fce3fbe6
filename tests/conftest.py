import logging
import os
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from kickdist.cli import main

pytest_plugins = ["clusters"]

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    os.environ["KICKDIST_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def shared():
    """The folder of real drums, reference figures and format samples."""
    folder = os.environ.get("KICKDIST_TEST_DATA")
    if not folder:
        pytest.skip("KICKDIST_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture
def run_main(monkeypatch, capsys):
    """Run a command's `main` with arguments in this process; gives its `status`, `out` and `err`."""
    log = logging.getLogger("kickdist")
    for setting in ("handlers", "propagate"):
        monkeypatch.setattr(log, setting, getattr(log, setting))

    def run(entry, *arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["kickdist", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            entry()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code or 0, out=out, err=err)

    return run


@pytest.fixture
def cli(run_main):
    """Run `kickdist ARG...`."""
    return partial(run_main, main)
