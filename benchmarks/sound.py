"""Judges models with detector.py and yardstick.py, on 400 unselected files of each class.

python benchmarks/sound.py drums kick-2 kit-2 [--sets 3]

`drums` holds train/CLASS and test/CLASS. A figure is the mean over the sets of seeds, with its range.
"""

import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import detector
import numpy as np
import yardstick
from scipy import signal
from scipy.spatial.distance import cdist

import kickdist
from kickdist.cli.console import new_app, run
from kickdist.export.writing import export
from kickdist.inference.model import Model

SOUNDS, SET_STRIDE = 400, 7001
BODY_HZ, BODY_SAMPLES, LEAST_BODY_DB = 200, 4410, -30
"""A kick has hardly any body if its lows stay below this in the first 100 ms, relative to its peak."""


class Described(NamedTuple):
    sounds: np.ndarray
    cues: np.ndarray
    levels: np.ndarray


def described(sounds: np.ndarray) -> Described:
    cues = [cue for family in detector.describe(sounds).values() for cue in family.values()]
    return Described(sounds, np.stack(cues, 1), yardstick.levels(sounds))


@cache
def real(folder: Path) -> Described:
    return described(yardstick.load_folder(folder))


def generated(model: Model, drum: str, seed: int) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        list(
            export(
                model,
                model.request(seed, controls={"class": drum} if model.classes else {}),
                SOUNDS,
                Path(folder),
            )
        )
        return yardstick.load_folder(Path(folder))


def figures(ours: Described, corpus: Path, drum: str) -> dict[str, float]:
    """`novelty` is the median distance to the nearest training sound, as a share of the test sounds'."""
    train, test = real(corpus / "train" / drum), real(corpus / "test" / drum)
    nearest = [np.median(cdist(each.levels, train.levels).min(1)) for each in (ours, test)]
    row = {
        "detector": detector.caught(ours.cues, train.cues, test.cues),
        **yardstick.compare(ours.levels, test.levels),
    }
    row |= {"copies": yardstick.copied_share(ours.sounds, train.sounds), "novelty": nearest[0] / nearest[1]}
    return row | kick_figures(ours.sounds) if drum == "kick" else row


def kick_figures(kicks: np.ndarray) -> dict[str, float]:
    lows = signal.sosfilt(signal.butter(4, BODY_HZ, fs=yardstick.RATE, output="sos"), kicks[:, :BODY_SAMPLES])
    bodiless = 20 * np.log10(lows.std(1)) < LEAST_BODY_DB
    return {"Q": np.mean([kickdist.quality(kick).q for kick in kicks]), "bodiless %": 100 * bodiless.mean()}


def show(title: str, rows: list[dict[str, float]]) -> None:
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    cells = (
        f"{name} {np.mean(v):.2f}" + f" ({min(v):.2f} to {max(v):.2f})" * (len(v) > 1)
        for name, v in columns.items()
    )
    print(f"{title}: {', '.join(cells)}", flush=True)


def main(corpus: Path, models: list[str], sets: int = 3) -> None:
    show("The training kicks", [kick_figures(real(corpus / "train/kick").sounds)])
    for model in map(kickdist.load, models):
        for drum in model.classes or ["kick"]:
            made = (described(generated(model, drum, index * SET_STRIDE)) for index in range(sets))
            show(
                f"{model.name}, {drum}, step {model.facts.get('step')}",
                [figures(each, corpus, drum) for each in made],
            )


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
