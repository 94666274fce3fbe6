"""The timbral features beside the AudioCommons program's, and their cost: python benchmarks/timbre.py DATA

DATA holds `drums/` and `reference/timbre.csv`, the program's figures for some of those files.
"""

import csv
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import soundfile
from scipy.stats import spearmanr
from threadpoolctl import threadpool_limits

from kickdist import quality, read
from kickdist.audio import Audio
from kickdist.cli.console import new_app, run
from kickdist.metrics.timbre import FEATURES, timbre


def print_row(name: str, cells: Sequence[object]) -> None:
    print("|", " | ".join(map(str, [name, *cells])), "|")


def correlations(ours: np.ndarray, theirs: np.ndarray) -> list[str]:
    return [f"{spearmanr(a, b).statistic:.3f}" for a, b in zip(ours.T, theirs.T, strict=True)]


def cpu_ms(measure: Callable[[Audio], object], sound: Audio) -> float:
    start = time.process_time()
    measure(sound)
    return 1000 * (time.process_time() - start)


def main(data: Path) -> None:
    threadpool_limits(1)
    with (data / "reference/timbre.csv").open() as table:
        rows = list(csv.DictReader(table))
    files = [data / "drums" / row["file"] for row in rows]
    kicks = np.array([file.parent.name == "kick" for file in files])
    theirs = np.array([[float(row[feature]) for feature in FEATURES] for row in rows])
    ours = np.array([timbre(*soundfile.read(file)) for file in files])
    sounds = [read(file) for file in files]
    scored = np.array([timbre(sound) for sound in sounds])

    print(f"{len(files)} sounds, of which {kicks.sum()} are kicks\n")
    print_row("", FEATURES)
    print("|---" * (1 + len(FEATURES)) + "|")
    for name, values in ("`timbre`", ours), ("`kickdist score`", scored):
        print_row(f"Rank correlation, {name}", correlations(values, theirs))
        print_row("Among kicks", correlations(values[kicks], theirs[kicks]))
    for name, quantile in ("Median", 0.5), ("95th-percentile", 0.95):
        errors = np.quantile(np.abs(ours - theirs), quantile, axis=0)
        print_row(f"{name} difference, `timbre`", [f"{error:.2f}" for error in errors])

    features, q = np.array([[cpu_ms(timbre, sound), cpu_ms(quality, sound)] for sound in sounds]).T
    print(f"\nCPU time a sound: mean {features.mean():.1f} ms, longest {features.max():.1f} ms", end=", ")
    print(f"{features.sum() / q.sum():.1f} times that of Q")


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
