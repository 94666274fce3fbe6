"""Draws docs/edits.png: recordings beside their edits.

python docs/make_edits.py FILE...
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import kickdist
from kickdist.instrument.retiming import length_of, transposed, with_length

COLUMNS = ("The recording, and its rest in red", "5 semitones up", "Twice as long", "Half as long")


def main(files: list[str]) -> None:
    figure = Figure(figsize=(13, 1.3 * len(files) + 0.4), layout="constrained")
    rows = figure.subplots(len(files), 4, sharey="row", squeeze=False, width_ratios=(2, 2, 4, 1))
    for row, file in zip(rows, files, strict=True):
        patch = kickdist.analyse(file)
        seconds = length_of(patch)
        edits = (
            patch,
            transposed(patch, 5),
            with_length(patch, 2 * seconds),
            with_length(patch, seconds / 2),
        )
        for axes, edit, factor in zip(row, edits, (1, 1, 2, 0.5), strict=True):
            sound = np.atleast_2d(edit.render().T).mean(0)
            axes.plot(np.arange(len(sound)) / patch.rate, sound, linewidth=0.6)
            axes.set(xlim=(0, factor * seconds), yticks=[])
        rest = patch.sample.channels.mean(0)
        row[0].plot(np.arange(len(rest)) / patch.rate, rest, "tab:red", linewidth=0.5)
    for axes, title in zip(rows[0], COLUMNS, strict=True):
        axes.set_title(title)
    figure.supxlabel("Seconds")
    figure.savefig(Path(__file__).with_name("edits.png"), dpi=90)


if __name__ == "__main__":
    main(sys.argv[1:])
