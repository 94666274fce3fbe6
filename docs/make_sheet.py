"""Draw the README's picture: python docs/make_sheet.py MODEL REAL_FOLDER OUT.png

Nothing is picked: these are the model's first seeds, and real sounds evenly spaced through their folder.
"""

import io
from pathlib import Path

import numpy as np
from PIL import Image

import kickdist
from kickdist.audio.shaping import one_shot
from kickdist.cli.console import new_app, run
from kickdist.data.corpus import load_corpus
from kickdist.files import replacing
from kickdist.reports.sheet import comparison_sheet

SOUNDS = 9  # on each side
DPI = 110


def main(model: str, real_folder: Path, out: Path) -> None:
    generated = [one_shot(sound) for sound in kickdist.load(model).generate(SOUNDS, seed=0)]
    corpus = load_corpus(real_folder)
    real = corpus.take(np.linspace(0, len(corpus) - 1, min(SOUNDS, len(corpus))).astype(int))
    png = io.BytesIO()
    comparison_sheet(generated, list(real)).savefig(png, format="png", dpi=DPI)
    with replacing(out) as partial:  # a palette makes the file much smaller
        Image.open(png).convert("RGB").quantize(dither=Image.Dither.NONE).save(partial, "png", optimize=True)


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
