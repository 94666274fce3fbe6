"""How the preparation of a corpus grows with it: python benchmarks/scale.py [FILES...] [--seconds 0.1]

Writes that many different 16-bit kicks to a temporary folder. With their cache, 50,000 of 0.1 s need 2.5 GB.
"""

import os
import signal
import tempfile
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import soundfile
import typer
from measuring import cpu_seconds, in_fresh_process, resident_bytes, seconds_of

from kickdist.audio import RATE, Audio
from kickdist.cli.console import new_app, run
from kickdist.data.corpus import load_corpus

COLUMNS = "Files", "First time", "CPU time a file", "Cached", "One file changed", "Peak memory"


def write_kicks(folder: Path, kicks: Audio, count: int) -> None:
    random = np.random.default_rng(0)
    folder.mkdir()
    for index in range(count):
        kick = kicks[index % len(kicks)] * 0.9
        kick[-64:] += random.uniform(-0.01, 0.01, 64)  # duplicates would count once
        soundfile.write(folder / f"{index}.wav", kick, RATE, "PCM_16")


def load_seconds(folder: Path) -> tuple[float, float]:
    """By the clock, and of CPU time with the workers'."""
    start = cpu_seconds()
    return seconds_of(partial(load_corpus, folder)), cpu_seconds() - start


def measure(folder: Path) -> str:
    first, cached = load_seconds(folder), load_seconds(folder)
    os.utime(folder / "0.wav", (1, 1))
    changed = load_seconds(folder)
    count = sum(1 for _ in load_corpus(folder))
    times = [f"{wall:.2f} s ({cpu:.2f} s)" for wall, cpu in (first, cached, changed)]
    times.insert(1, f"{1000 * first[1] / count:.2f} ms")
    return f"| {count:,} | {' | '.join(times)} | {resident_bytes('VmHWM') / 1e6:.0f} MB |"


def main(
    files: Annotated[list[int] | None, typer.Argument()] = None,
    seconds: Annotated[float, typer.Option(min=0.01, help="Length of the kicks, up to 0.74 s.")] = 0.1,
) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that `timeout` leaves no gigabytes behind
    kicks = np.array(list(load_corpus(None)))[:, : round(seconds * RATE)]
    print(f"CPU time is in brackets.\n\n| {' | '.join(COLUMNS)} |\n|{'---|' * len(COLUMNS)}", flush=True)
    for count in files or (500, 5_000, 50_000):
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["KICKDIST_CACHE"] = f"{scratch}/cache"
            write_kicks(Path(scratch, "kicks"), kicks, count)
            print(in_fresh_process(measure, Path(scratch, "kicks")), flush=True)


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
