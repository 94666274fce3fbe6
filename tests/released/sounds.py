"""Whole sounds of the bundled models, as the release that brought each one made them. For a new model:

    python tests/released/sounds.py MODEL...

A sound that has been released is never recorded again.
"""

import io
import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import soundfile

import kickdist
from kickdist.export.casting import cast
from kickdist.export.kit import Recorder

FOLDER = Path(__file__).with_name("sounds")
RATE = 44100
STEP = 2**-12
"""Of the stored samples. FLAC spends nothing on the bits below it."""
TOLERANCE = 0.0008
"""With half a step either way, an error of 0.001 in one sample fails, and one of 0.0006 (-64 dB) passes."""


def of_kick(model):
    return {"class": "kick"} if model.class_choices else {}


def plain(model):
    """Three seeds, the one of 32 with the loudest tail and, from a kit, a sound of each class."""
    sounds = model.generate(32)
    ringing = sounds[sounds[:, model.length // 2 :].std(1).argmax()]
    classes = [model.generate(1, 10, controls={"class": name})[0] for name in model.class_choices]
    return [*sounds[:3], ringing, *classes]


def controls(model):
    """Every knob is off its default, by a different amount."""
    knobs = [each for each in model.controls if not each.choices]
    shares = np.resize([0.7, 0.35, 0.6, 0.25, 0.45], len(knobs))
    values = {
        each.name: each.low + share * (each.high - each.low)
        for each, share in zip(knobs, shares, strict=True)
    }
    return model.generate(1, 4, controls=values)


def code(model):
    return model.vary(model.decode((FOLDER / model.name / "code.txt").read_text().strip()), 1, amount=0)


def glide():
    """A kick that no model made."""
    time = np.arange(RATE // 3) / RATE
    cycles = 52 * time + 2.2 * (1 - np.exp(-time / 0.02))
    return 0.8 * np.sin(2 * np.pi * cycles) * np.exp(-time / 0.05)


def file(model):
    """Variations of a file, from the encoder's guess and after three steps of refinement.

    Each further step magnifies rounding, so that after all 40 two processors give different samples.
    """
    latent = model.config.latent.model_copy(update={"refinement_steps": 3})
    brief = replace(model, config=model.config.model_copy(update={"latent": latent}))
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(path := Path(folder, "glide.wav"), glide(), RATE, "PCM_24")
        return [*model.vary(model.invert(path, refine=False), 1, seed=11), *brief.vary(path, 1, seed=11)]


def pads(model):
    """The softest layer's second round robin, which is furthest from the seed's own sound, of three pads."""
    recorder, asked = Recorder(layers=2, robins=2), cast(model, model.request(20), bass=True)
    hits = [recorder.pad(model, *each).hits[1] for each in asked[:: -(-len(asked) // 3)]]
    sounds = [soundfile.read(io.BytesIO(hit.wav))[0] for hit in hits]
    return [np.pad(sound, (0, model.length - len(sound))) for sound in sounds]


CASES = {
    "plain": plain,
    "note": lambda model: model.generate(1, 4, note="A1", controls=of_kick(model)),
    "controls": controls,
    "best-of": lambda model: model.generate(2, 5, best_of=4),
    "variation": lambda model: model.vary(7, 1, seed=8),
    "morph": lambda model: model.morph(1, 2, 4)[1:3],
    "code": code,
    "rate": lambda model: model.generate(1, 9, rate=48000),
    "file": file,
    "pads": pads,
}
load = cache(kickdist.load)


def made(model, case):
    """A case's sounds, one after the other."""
    return np.concatenate(list(CASES[case](model)))


def stored(name, case):
    return soundfile.read(FOLDER / name / f"{case}.flac")[0]


def record(name):
    model, folder = load(name), FOLDER / name
    folder.mkdir(parents=True)
    (folder / "code.txt").write_text(model.steps(model.invert(12), model.invert(13), 4)[1].code + "\n")
    for case in CASES:
        samples = (np.round(made(model, case) / STEP) * STEP * 2**15).astype(np.int16)
        soundfile.write(folder / f"{case}.flac", samples, 48000 if case == "rate" else RATE)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        record(name)
