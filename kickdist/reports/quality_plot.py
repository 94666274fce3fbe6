"""A picture of what each part of Q saw in a sound."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from kickdist.audio import RATE
from kickdist.errors import KickdistError
from kickdist.files import refuse_to_overwrite, replacing
from kickdist.metrics.quality import WEIGHTS, Analysis, cqt
from kickdist.reports.tables import printable

SOUND, MEASURED, IDEAL = "#4477aa", "#cc3311", "#228833"  # distinct with any kind of colour blindness
PARTS = ("Q1 decay", "Q2 spectrum", "Q3 pitch", "Q4 distortion", "Q5 loudness")
HZ_TICKS = (20, 50, 100, 200, 500, 1000, 2000, 5000, 10000, 20000)
STEM_BYTES = 200  # leaves room for a number and a suffix in a file name of 255
TITLE_CHARACTERS = 90  # of the sound's path; more would run off the picture


@dataclass(frozen=True)
class PlotFolder:
    """A place of its own for each file's picture."""

    places: dict[Path, Path]

    @classmethod
    def plan(cls, files: Sequence[Path], folder: Path, overwrite: bool) -> "PlotFolder":
        """Name each picture after its file, and number those that would collide, ignoring case."""
        places: dict[Path, Path] = {}
        taken: set[str] = set()
        for file in files:
            name = stem = file.stem.encode(errors="replace")[:STEM_BYTES].decode(errors="ignore")
            number = 1
            while name.casefold() in taken:
                number += 1
                name = f"{stem}-{number}"
            taken.add(name.casefold())
            places[file] = folder / f"{name}.png"
        if not overwrite:
            refuse_to_overwrite(places.values())
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise KickdistError(f"Cannot make the folder {folder}: {error.strerror}.") from error
        return cls(places)

    def save(self, file: Path, analysis: Analysis) -> None:
        with replacing(self.places[file]) as partial, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
            draw(analysis, printable(str(file))).savefig(partial, format="png")


def draw(analysis: Analysis, title: str) -> Figure:
    """One panel for each part, and one for their shares of Q."""
    figure = Figure(figsize=(14, 7.5))
    figure.subplots_adjust(left=0.06, right=0.98, bottom=0.08, top=0.88, wspace=0.32, hspace=0.36)
    *panels, shares = figure.subplots(2, 3).flat
    result = analysis.quality
    scores = (result.q1, result.q2, result.q3, result.q4, result.q5)
    painters = (_decay, _response, _pitch, _distortion, _loudness)
    for axes, paint, name, score in zip(panels, painters, PARTS, scores, strict=True):
        axes.set_title(f"{name} = {score:.3f}")
        paint(axes, analysis)
        if axes.lines:
            axes.legend(loc="upper right", fontsize="small", framealpha=0.7)

    shares.bar_label(shares.barh(PARTS, np.multiply(WEIGHTS, scores), color=SOUND), fmt="%.2f", padding=3)
    shares.set(title=f"Q = {result.q:.3f} (lower is better)", xlabel="weighted score", xmargin=0.15)
    shares.invert_yaxis()
    shortened = title if len(title) <= TITLE_CHARACTERS else "…" + title[-TITLE_CHARACTERS:]
    figure.suptitle(shortened, parse_math=False, fontweight="bold")
    return figure


def _decay(axes: Axes, analysis: Analysis) -> None:
    part, magnitude = analysis.decay, analysis.decay.magnitude
    axes.plot(_ms(range(len(magnitude))), magnitude, color=SOUND, lw=0.6, label="below 1 kHz")
    axes.plot(_ms(part.peaks), magnitude[part.peaks], ".", color=MEASURED, label="peaks")
    axes.plot(_ms(part.peaks), part.fitted, color=IDEAL, label="fitted sigmoid")
    axes.set(xlabel="time (ms)", ylabel="magnitude")


def _response(axes: Axes, analysis: Analysis) -> None:
    part, hz = analysis.response, cqt.FREQUENCIES_HZ
    best_db = part.BEST_SLOPE_DB * np.arange(len(hz))
    best_db += part.line_db.mean() - best_db.mean()
    axes.plot(hz, part.levels_db, color=SOUND, label="first 50 ms, K-weighted")
    axes.plot(hz, part.line_db, color=MEASURED, label=f"slope {part.slope_db:.2f} dB a semitone")
    axes.plot(hz, best_db, "--", color=IDEAL, label=f"best slope {part.BEST_SLOPE_DB:.2f}")
    axes.set(ylabel="level (dB)")
    _frequency_axis(axes, hz[0], hz[-1])


def _pitch(axes: Axes, analysis: Analysis) -> None:
    part, result = analysis.pitch, analysis.quality
    if result.note is None:
        _say(axes, "no pitch found")
        return
    time = _ms(range(len(part.curve_hz)))
    found = f"{result.fundamental_hz:.1f} Hz, {result.note}"
    axes.axhspan(*part.CORNERS_HZ[1:3], color=IDEAL, alpha=0.15, lw=0, label="a kick's range")
    axes.plot(time, part.curve_hz, color=SOUND, lw=0.8, label="instantaneous frequency")
    axes.plot(time[part.settled], part.curve_hz[part.settled], color=MEASURED, lw=2, label=found)
    axes.set(xlabel="time (ms)", ylabel="frequency (Hz)", ylim=(0, max(250, 3 * result.fundamental_hz)))


def _distortion(axes: Axes, analysis: Analysis) -> None:
    part, hz = analysis.distortion, analysis.distortion.FREQUENCIES_HZ
    if not part.peaks.size:
        _say(axes, "no tone found")
        return
    level_db = 10 * np.log10(np.maximum(part.density, part.PEAK_HEIGHT / 100))
    strongest, above = part.peaks[0], part.peaks[1:]
    axes.plot(hz[1:], level_db[1:], color=SOUND, lw=0.8, label="after the sweep")
    axes.plot(hz[strongest], level_db[strongest], "o", color=IDEAL, label="strongest peak")
    axes.plot(hz[above], level_db[above], ".", color=MEASURED, label="peaks above it")
    axes.set(ylabel="power density (dB)")
    _frequency_axis(axes, 10, hz[-1])


def _loudness(axes: Axes, analysis: Analysis) -> None:
    part = analysis.loudness
    span = _ms([part.span.start, part.span.stop])
    axes.plot(_ms(range(len(analysis.audio))), analysis.audio, color=SOUND, lw=0.6, label="waveform")
    axes.plot(span, [part.rms, part.rms], color=MEASURED, label=f"RMS {part.rms:.2f} over this span")
    axes.set(xlabel="time (ms)", ylabel="amplitude", ylim=(-1.05, 1.05))


def _frequency_axis(axes: Axes, low_hz: float, high_hz: float) -> None:
    axes.set(xscale="log", xlabel="frequency (Hz)")
    axes.set_xticks(HZ_TICKS, [f"{hz // 1000}k" if hz >= 1000 else str(hz) for hz in HZ_TICKS])
    axes.minorticks_off()
    axes.set_xlim(low_hz, high_hz)


def _say(axes: Axes, message: str) -> None:
    axes.text(0.5, 0.5, message, ha="center", va="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def _ms(samples: ArrayLike) -> NDArray[np.float64]:
    return np.asarray(samples, dtype=np.float64) * 1000 / RATE
