"""Times a model's finished sounds in a process of its own, so that releases can take turns."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

SOUNDS = 16
"""In a turn: as many as `generate` makes by default."""


@contextmanager
def playing(release: Path, model: str) -> Iterator[Callable[[], float]]:
    """With the kickdist in the folder `release`. Each call gives the CPU seconds a sound, for new seeds."""
    own = {"PYTHONPATH": str(release.resolve()), "OMP_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, __file__, model], env=os.environ | own, **pipes) as process:

        def turn() -> float:
            print(file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield turn


if __name__ == "__main__":
    import kickdist

    loaded = kickdist.load(sys.argv[1])
    for number, _ in enumerate(sys.stdin):
        start = time.process_time()
        loaded.generate(SOUNDS, number * SOUNDS)
        print((time.process_time() - start) / SOUNDS, flush=True)
