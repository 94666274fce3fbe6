"""Writes the sounds that the newest bundled models learn from: a corpus without its duds, and harder kicks.

python benchmarks/bundled_corpus.py drums/train OUT
"""

import shutil
from collections import Counter
from pathlib import Path

import numpy as np

import kickdist
from kickdist.audio import RATE, Audio
from kickdist.audio.shaping import normalise, one_shot
from kickdist.audio.writing import write_wav
from kickdist.cli.console import new_app, run
from kickdist.metrics.pitch import settled_pitch

SECONDS = 4
HARD_SHARE = 0.08
"""Of the kicks with a pitch, those that also come driven, at another pitch and length."""


def bass_share(sound: Audio, below_hz: float) -> float:
    size = min(max(2 ** len(sound).bit_length(), 2**15), SECONDS * RATE)
    power = np.abs(np.fft.rfft(sound, size)) ** 2
    return float(power[np.fft.rfftfreq(size, 1 / RATE) < below_hz].sum() / power.sum())


def duds(sound: Audio) -> dict[str, bool]:
    """The faults of a sound that starts at its hit and has a peak of 1."""
    return {
        "rumbles": bass_share(sound, 30) > 0.25,
        "clicks": abs(sound[0]) > 0.3 and bass_share(sound, 150) > 0.5,
        "is cut": np.abs(sound[SECONDS * RATE - 2048 :][:256]).max(initial=0) > 0.1,
    }


def hardened(sound: Audio, hz: float, random: np.random.RandomState) -> Audio:
    edits = {
        "note": np.clip(hz * 2 ** random.uniform(-0.2, 0.3), 42, 75),
        "length": random.uniform(0.3, 0.7),
        "drive": random.uniform(12, 36),
        "boost": random.uniform(0, 18),
        "boost_hz": 250 * 2 ** random.uniform(0, 2.5),
    }
    return kickdist.analyse(sound).edit(**edits).render()


def main(corpus: Path, out: Path) -> None:
    random, counts = np.random.RandomState(0), Counter[str]()
    out.mkdir()
    for path in sorted(corpus.glob("*/*")):
        sound, folder = one_shot(kickdist.read(path), 2 * SECONDS * RATE), out / path.parent.name
        if faults := [name for name, found in duds(sound).items() if found]:
            counts[f"{folder.name} {faults[0]}"] += 1
            continue
        folder.mkdir(exist_ok=True)
        shutil.copy(path, folder)
        if folder.name == "kick" and (hz := settled_pitch(sound)) and random.random() < HARD_SHARE:
            hard = hardened(np.trim_zeros(sound, "b"), hz, random)
            write_wav(folder / f"hard-{path.stem}.wav", normalise(hard, 0.89))
            counts["kick hardened"] += 1
    print(dict(sorted(counts.items())))


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
