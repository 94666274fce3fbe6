"""Draw long tails: python docs/make_tails.py OUT.png TITLE REAL_FOLDER SHORT_RUN LONG_RUN ..."""

from pathlib import Path

import numpy as np
from make_sheet import save
from matplotlib.figure import Figure

import kickdist
from kickdist.audio import RATE
from kickdist.audio.shaping import one_shot
from kickdist.cli.console import new_app, run
from kickdist.data.corpus import load_corpus

SOUNDS, FRAME = 6, 2048


def main(out: Path, rows: list[str]) -> None:
    figure = Figure(figsize=(11, 2.3 * len(rows) // 4), layout="constrained")
    grid = figure.subplots(len(rows) // 4, 3, sharex="row", sharey=True, squeeze=False)
    for row, (title, folder, *runs) in zip(grid, np.reshape(rows, (-1, 4)).tolist(), strict=True):
        models = list(map(kickdist.load, runs))
        length = (models[-1].length // FRAME + 4) * FRAME
        corpus = load_corpus(Path(folder), length=length)
        sets = {"real": corpus.take(np.linspace(0, len(corpus) - 1, SOUNDS).astype(int))}
        sets |= {f"{model.seconds:.2g} s model": model.generate(SOUNDS) for model in models}
        for axes, (name, sounds) in zip(row, sets.items(), strict=True):
            peaks = [np.abs(one_shot(sound, length)).reshape(-1, FRAME).max(1) for sound in sounds]
            axes.plot(np.arange(length // FRAME) * FRAME / RATE, 20 * np.log10(np.transpose(peaks) + 1e-9))
            axes.set(title=f"{title}: {name}", xlabel="seconds", ylim=(-70, 3))
        row[0].set(ylabel="dB")
    save(figure, out)


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
