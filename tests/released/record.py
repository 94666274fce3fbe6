"""Stores today's formats, for every later release to open. From the checkout:

    PYTHONPATH=tests tests/tools/loopback-only python -m released.record tests/released/VERSION [MODEL...]

Name the models that are new or have changed. A folder that has been released is never recorded again.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np

import kickdist
from kickdist.audio.writing import write_wav
from kickdist.data.corpus import load_corpus
from kickdist.listening.design import Design
from kickdist.listening.preparing import prepare
from kickdist.listening.sessions import Sessions
from kickdist.listening.study import Answer
from kickdist.models.registry import PRESETS

TINY = {"size": "tiny", "train.evaluation_sounds": 4, "latent.sounds": 8, "latent.faders": 1}
INSTRUMENT = {"style.synthesis": "instrument", "schedule.stage_lengths": (1, 1, 1, 1), "variants.count": 8}
MODELS = {preset: {"preset": preset} for preset in PRESETS} | {
    "style-instrument": {"preset": "style", "model.width": 16, "model.critic_width": 16} | INSTRUMENT
}
MODELS["fast-long"] = {"preset": "fast", "seconds": 1.0}
WITHOUT_TOOLS = ("wavegan", "specgan", "pgan")
"""The fitted encoder is several times their size, and `fast` has one already."""
RUN = TINY | {"preset": "wavegan-eta", "train.steps": 10, "train.keep_checkpoints": 1}
SEARCH = ["--preset", "wavegan-eta", "--size", "tiny", "--trials", "2", "--set", "latent.sounds=0"]
CONFIRM = ["--confirm", "2", "--finalists", "1"]


def outline(model):
    """The start of seed 0's sound and its loudness over time, which rounding leaves nearly alone."""
    sound = model.generate(1)[0].astype(float)
    levels = [part.std() for part in np.array_split(sound, 8)]
    return {"start": sound[:16].round(4).tolist(), "levels": np.round(levels, 4).tolist()}


def record_models(folder, scratch):
    for index, sound in enumerate(load_corpus(None).take(range(12))):
        write_wav(scratch / "data" / "ab"[index % 2] / f"{index}.wav", sound)
    folder.mkdir()
    outlines = {}
    for name, settings in MODELS.items():
        paths = {"data.folder": scratch / "data", "out": scratch / name}
        tools = {"latent.sounds": 0} if name.startswith(WITHOUT_TOOLS) else {}
        run = kickdist.fit(TINY | settings | paths | tools)
        model = kickdist.load(shutil.copy(run.folder / "best.safetensors", folder / f"{name}.safetensors"))
        outlines[name] = outline(model) | {"controls": [each.name for each in model.controls]}
        outlines[name] |= {"code": model.invert(0).code} if model.layers else {}
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in outlines.items())
    (folder / "outlines.json").write_text(f"{{\n{lines}\n}}\n")


def record_listening(folder):
    """With one scripted listener, who always takes the first sound."""
    sessions = Sessions(prepare(folder, Design(sources=("kick", "kit"), sounds=2, pairs=5)))
    progress = sessions.start("script")
    for pair in range(progress["pairs"]):
        sessions.answer(progress["token"], pair, Answer(choice="a", seconds=1))
    sessions.debrief(progress["token"], "A script wrote this.", noticed=True, changed=False)


def record_comparison(folder, scratch):
    data = scratch / "data"
    flags = ["--data", data, "--reference", data, "--size", "tiny", "-n", "8", "--steps", "2"]
    command = [sys.executable, "-m", "tune.compare", *flags, "--presets", "wavernn", "--out", folder]
    subprocess.run(command, check=True)
    for path in (folder / "layered", folder / "entries/wavernn"):
        shutil.rmtree(path)
    header = folder / "comparison.json"
    header.write_text(header.read_text().replace(f"{scratch}{os.sep}", ""))


def record_library(folder):
    """The studio's."""
    from serve.catalogue import Catalogue
    from serve.library import Library

    Library(folder, Catalogue(["kick"])).add(Path("run/best.safetensors"), "My drums")


def main(release):
    release.mkdir()
    with tempfile.TemporaryDirectory() as scratch, chdir(release):
        record_models(Path("models"), Path(scratch))
        kickdist.fit(RUN | {"out": "run"}, on_evaluation=lambda _: signal.raise_signal(signal.SIGUSR1))
        subprocess.run(
            [sys.executable, "-m", "tune.search", *SEARCH, *CONFIRM, "--out", "search"], check=True
        )
        record_listening(Path("listening"))
        record_comparison(Path("comparison"), Path(scratch))
        record_library(Path("library"))
        tidy(Path.cwd())


def tidy(folder):
    """Leaves out audio, pages and logs, and the paths of this machine."""
    for path in [*folder.rglob("samples"), *folder.rglob("sounds"), *folder.rglob("tensorboard")]:
        shutil.rmtree(path)
    for path in [*folder.rglob("*.html"), *folder.rglob("*.log"), *folder.rglob("*.lock")]:
        path.unlink()
    for path in folder.rglob("*.toml"):
        path.write_text(path.read_text().replace(f"{folder}{os.sep}", ""))


if __name__ == "__main__":
    MODELS = {name: MODELS[name] for name in sys.argv[2:] or MODELS}
    main(Path(sys.argv[1]))
