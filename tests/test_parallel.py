import os
import subprocess
import sys

import pytest

from kickdist import parallel
from kickdist.errors import KickdistError

KILLED_WHILE_WORKING = """
import os
from kickdist import parallel
parallel.cpu_count = lambda: 2
for _ in parallel.spread(bytes, [100_000] * 1000, 1):
    os._exit(9)
"""


def test_workers_end_with_a_parent_that_is_killed():
    """The output stays open for as long as any worker lives."""
    ended = subprocess.run([sys.executable, "-c", KILLED_WHILE_WORKING], capture_output=True, timeout=120)
    assert ended.returncode == 9


def test_a_killed_worker_is_named(monkeypatch):
    monkeypatch.setattr(parallel, "cpu_count", lambda: 2)
    with pytest.raises(KickdistError, match="was killed"):
        list(parallel.spread(os._exit, [1], 100))
