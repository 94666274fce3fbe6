"""How the preparation of a corpus grows with it: python benchmarks/scale.py [FILES...]

Writes that many different 16-bit kicks of up to 0.74 s to a temporary folder: 5 GB with the cache for 50,000.
"""

import os
import tempfile
from pathlib import Path
from typing import Annotated

import numpy as np
import soundfile
import typer
from joblib.externals.loky import get_reusable_executor
from measuring import in_fresh_process, resident_bytes, seconds_of

from kickdist.audio import RATE
from kickdist.audio.shaping import without_padding
from kickdist.cli.console import new_app, run
from kickdist.data.corpus import load_corpus


def write_kicks(folder: Path, count: int) -> None:
    kicks, random = [without_padding(kick) for kick in load_corpus(None)], np.random.default_rng(0)
    folder.mkdir()
    for index in range(count):
        kick = kicks[index % len(kicks)] * 0.9
        kick[-64:] += random.uniform(-0.01, 0.01, 64)  # duplicates would count once
        soundfile.write(folder / f"{index}.wav", kick, RATE, "PCM_16")


def measure(folder: Path) -> str:
    first, again = (seconds_of(lambda: load_corpus(folder)) for _ in range(2))
    get_reusable_executor().shutdown()  # idle workers would keep this process for minutes
    count = sum(1 for _ in load_corpus(folder))
    each, megabytes = 1000 * first / count, resident_bytes("VmHWM") / 1e6
    return f"| {count:,} | {first:.1f} s | {each:.2f} ms | {again:.2f} s | {megabytes:.0f} MB |"


def main(files: Annotated[list[int] | None, typer.Argument()] = None) -> None:
    print("| Files | First time | A file | Cached | Peak memory |\n|---|---|---|---|---|")
    for count in files or (500, 5_000, 50_000):
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["KICKDIST_CACHE"] = f"{scratch}/cache"
            write_kicks(Path(scratch, "kicks"), count)
            print(in_fresh_process(measure, Path(scratch, "kicks")), flush=True)


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
