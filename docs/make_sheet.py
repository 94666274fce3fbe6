"""Draw each class of a model beside real sounds: python docs/make_sheet.py MODEL REAL_FOLDER OUT.png

Nothing is picked: these are the model's first seeds, and real sounds evenly spaced through their class.
"""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import kickdist
from kickdist.audio import RATE
from kickdist.audio.shaping import one_shot
from kickdist.cli.console import new_app, run
from kickdist.data.corpus import load_corpus
from kickdist.files import replacing

SOUNDS = 3  # on each side
ATTACK, LENGTH = RATE // 20, RATE * 3 // 4
DPI = 90


def main(model: str, real_folder: Path, out: Path) -> None:
    loaded = kickdist.load(model)
    figure = Figure(figsize=(18, 1.75 * len(loaded.classes)), layout="constrained")
    grid = figure.subplots(2 * len(loaded.classes), 4 * SOUNDS).reshape(-1, 2, 2 * SOUNDS, 2)
    for name, row in zip(loaded.classes, grid, strict=True):
        corpus = load_corpus(real_folder / name)
        real = corpus.take(((np.arange(SOUNDS) + 0.5) * len(corpus) / SOUNDS).astype(int))
        for index, sound in enumerate([*loaded.generate(SOUNDS, controls={"class": name}), *real]):
            sound, (attack, whole), (left, right) = one_shot(sound, LENGTH), *row[:, index]
            colour, kind = ("C1", model) if index < SOUNDS else ("k", "real")
            attack.plot(sound[:ATTACK], colour, linewidth=0.4)
            attack.set_title(f"{name}, {kind}: 50 ms", fontsize=8, pad=2)
            whole.plot(sound, colour, linewidth=0.3)
            whole.set_title("0.75 s", fontsize=8, pad=2)
            shades = {"Fs": RATE, "cmap": "magma", "vmin": -120, "vmax": -45}
            with np.errstate(divide="ignore"):
                left.specgram(sound[:ATTACK] + 1e-9, NFFT=64, noverlap=56, **shades)
                right.specgram(sound + 1e-9, NFFT=1024, noverlap=768, **shades)
            right.set_yscale("symlog", linthresh=2000)
    for axes in grid.flat:
        axes.set_axis_off()
    save(figure, out)


def save(figure: Figure, out: Path) -> None:
    figure.savefig(png := io.BytesIO(), format="png", dpi=DPI)
    with replacing(out) as partial:  # a palette makes the file much smaller
        Image.open(png).convert("RGB").quantize(dither=Image.Dither.NONE).save(partial, "png", optimize=True)


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
