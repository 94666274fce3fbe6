"""A sheet of generated sounds beside real ones, to compare them at a glance."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kickdist.audio import RATE, Audio
from kickdist.audio.shaping import fit_length, normalise
from kickdist.reports.spectrogram import COLOURS, FLOOR_DB, HZ_LABELS, height_of, spectrogram

GENERATED, REAL = "#c8410f", "#2f6ba8"
CELL_INCHES = (1.9, 1.75)
MARGIN_INCHES = 0.45  # for the titles and the labels of the axes


def comparison_sheet(generated: Sequence[Audio], real: Sequence[Audio], columns: int = 3) -> Figure:
    """Generated sounds on the left and real ones on the right, each side `columns` wide.

    Each sound is scaled to a peak of 1, and drawn as a waveform over a spectrogram. All are drawn at the
    length of the longest generated one.
    """
    length = max(map(len, generated))
    rows = -(-max(len(generated), len(real)) // columns)
    width = 2 * (columns * CELL_INCHES[0] + MARGIN_INCHES)
    height = rows * CELL_INCHES[1] + 2 * MARGIN_INCHES
    margins = {
        "left": 2 * MARGIN_INCHES / width,
        "right": 0.98,
        "bottom": MARGIN_INCHES / height,
        "top": 1 - MARGIN_INCHES / height,
    }
    figure = Figure(figsize=(width, height))
    sides = (("Generated", generated, GENERATED), ("Real", real, REAL))
    halves = figure.add_gridspec(1, 2)
    for half, (title, sounds, colour) in enumerate(sides):
        side = figure.add_subfigure(halves[half])
        side.suptitle(title, color=colour, fontweight="bold", fontsize=13)
        cells = side.add_gridspec(rows, columns, wspace=0.05, hspace=0.08, **margins)
        for index, sound in enumerate(sounds):
            cell = cells[index].subgridspec(2, 1, hspace=0, height_ratios=(2, 3))
            wave, spectrum = side.add_subplot(cell[0]), side.add_subplot(cell[1])
            _draw(wave, spectrum, fit_length(normalise(sound), length), colour)
            _label(spectrum, hz=index % columns == 0, ms=index + columns >= len(sounds))
    return figure


def _draw(wave: Axes, spectrum: Axes, sound: Audio, colour: str) -> None:
    ms = np.arange(len(sound)) * 1000 / RATE
    wave.plot(ms, sound, color=colour, lw=0.6)
    wave.set(xlim=(0, ms[-1]), ylim=(-1.08, 1.08))
    wave.set_axis_off()
    extent = (0, ms[-1], 0, 1)
    spectrum.imshow(spectrogram(sound), cmap=COLOURS, vmin=FLOOR_DB, vmax=0, extent=extent, aspect="auto")
    spectrum.set_frame_on(False)


def _label(spectrum: Axes, hz: bool, ms: bool) -> None:
    spectrum.set_yticks([height_of(each) for each in HZ_LABELS], HZ_LABELS.values())
    spectrum.locator_params("x", nbins=4, prune="upper")
    spectrum.tick_params(labelsize=8, length=2, pad=1, left=hz, labelleft=hz, bottom=ms, labelbottom=ms)
    spectrum.set_ylabel("Hz" if hz else "", fontsize=8, labelpad=0)
    spectrum.set_xlabel("ms" if ms else "", fontsize=8, labelpad=0)
