"""Small training runs, and what they leave behind."""

import json

import torch

from kickdist.audio.writing import write_wav
from kickdist.data.corpus import load_corpus
from kickdist.models.presets import resolve
from kickdist.training import checkpoints
from kickdist.training.fit import build_recipe
from kickdist.training.ranks import joined
from kickdist.training.schedule import Position
from kickdist.training.trainer import Trainer


def write_kicks(folder, count, start=0):
    corpus = load_corpus(None)
    for index in range(start, start + count):
        write_wav(folder / f"kick-{index}.wav", corpus[index])
    return folder


def tiny(out, data, preset="fast", **settings):
    """A config; a double underscore in a keyword stands for the dot."""
    chosen = {key.replace("__", "."): value for key, value in settings.items()}
    base = {"preset": preset, "size": "tiny", "out": out, "data.folder": data, "train.evaluation_sounds": 4}
    return resolve(base, {"latent.sounds": 0}, chosen)


def records(run, kind):
    lines = (run / "metrics.jsonl").read_text().splitlines()
    return [record for record in map(json.loads, lines) if record["kind"] == kind]


def newest(run):
    return checkpoints.load_newest(run / "checkpoints")


def assert_same_state(run, other, **tolerance):
    torch.testing.assert_close(
        newest(run).tensors, newest(other).tensors, **(tolerance or {"rtol": 0, "atol": 0})
    )


def trained(config, corpus, stages):
    """A recipe after one step in each of `stages`, with no run folder, and the figures of every step."""
    with joined("no") as ranks:
        trainer = Trainer(build_recipe(config, corpus.classes), config, ranks)
        trainer.recipe.prepare(corpus)
        figures = []
        for number, stage in enumerate(stages):
            trainer.step(number, Position(stage, 1.0, 1.0), number + 1)
            figures.append(trainer.take_figures())
    return trainer.recipe, figures
