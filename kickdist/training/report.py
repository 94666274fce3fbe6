"""The report of a run, finished or not, from what its folder holds."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kickdist.audio import RATE, Audio, length_of
from kickdist.audio.decoding import UnreadableAudio, decode
from kickdist.audio.reading import file_content
from kickdist.audio.shaping import fit_length
from kickdist.config.toml import flatten, read_toml
from kickdist.errors import KickdistError, quoted
from kickdist.models.modelfile import read_model
from kickdist.reports.curves import Curves, Record
from kickdist.reports.page import TEMPLATES, write_page
from kickdist.reports.spectrogram import FLOOR_DB, HZ_LABELS, height_of, spectrogram_png
from kickdist.training.evaluator import SAMPLES
from kickdist.training.run_folder import RunFolder

log = logging.getLogger(__name__)

HISTORY_STEPS, HISTORY_SEEDS = 6, 3
"""How much of the course of training is shown. Each sound adds 130 kB a second to the page."""
WAVEFORM_COLUMNS = 256


def scales(length: int) -> dict[str, object]:
    """The axes of a `Sample` of `length`, for the template that draws it."""
    return {
        "ms": round(1000 * length / RATE),
        "floor_db": FLOOR_DB,
        "hz": {label: round(100 * height_of(hz), 1) for hz, label in HZ_LABELS.items()},
        "columns": WAVEFORM_COLUMNS,
    }


@dataclass(frozen=True)
class Sample:
    index: int
    audio: Audio

    @property
    def spectrogram(self) -> bytes:
        return spectrogram_png(self.audio)

    @property
    def outline(self) -> str:
        """The waveform as an SVG polygon, from -100 to 100: out along its peaks, back along its troughs."""
        heights = np.rint(-100 * self.audio).astype(int)
        starts = np.arange(WAVEFORM_COLUMNS) * len(heights) // WAVEFORM_COLUMNS
        edges = (extreme.reduceat(heights, starts) for extreme in (np.minimum, np.maximum))
        peaks, troughs = (list(enumerate(edge.tolist())) for edge in edges)
        return " ".join(f"{x},{y}" for x, y in peaks + troughs[::-1])


def write_report(run: Path) -> Path:
    """Write the report into the folder `run`, and return its path."""
    folder = RunFolder(run)
    settings = _settings(folder)
    try:
        records = folder.records()
    except OSError as error:
        raise KickdistError(f"Cannot read {folder.metrics}: {error.strerror}.") from error
    evaluations = [record for record in records if record.get("kind") == "evaluation"]
    best, classes = _best(folder, evaluations)
    length = length_of(seconds if isinstance(seconds := settings.get("seconds"), int | float) else None)

    def generated(evaluation: Record, count: int) -> list[Sample]:
        return _samples(folder.samples / f"step-{evaluation['step']:09d}", count, length)

    write_page(
        folder.report,
        TEMPLATES / "run.html",
        name=run.resolve().name,
        settings=settings,
        classes=classes,
        latest=records[-1] if records else None,
        best=best,
        evaluations=evaluations,
        curves=Curves(records),
        generated=generated(best, SAMPLES) if best else [],
        real=_samples(folder.samples / "real", SAMPLES, length),
        history=[(record, generated(record, HISTORY_SEEDS)) for record in _milestones(evaluations)],
        scales=scales(length),
    )
    return folder.report


def refresh_report(folder: RunFolder) -> None:
    """Write the report unless it is up to date. The run matters more, so a failure is only logged."""
    try:
        if not folder.report.is_file() or folder.report.stat().st_mtime <= folder.metrics.stat().st_mtime:
            log.info("Curves and sounds are in %s.", write_report(folder.path))
    except Exception as error:
        log.warning(
            "The run is saved, but not its report. Try: kickdist report %s (%s)",
            quoted(folder.path),
            error,
        )


def _settings(folder: RunFolder) -> dict[str, object]:
    """As they were written, unchecked, so that a run of any preset or version has a report."""
    settings = flatten(read_toml(folder.config)) if os.path.lexists(folder.config) else {}
    if "preset" not in settings:
        raise KickdistError(
            f"{folder.path} is not a run: it has no {folder.config.name} from kickdist. "
            "Give the folder that was the --out of `kickdist train`."
        )
    return settings


def _best(folder: RunFolder, evaluations: Sequence[Record]) -> tuple[Record | None, Sequence[str]]:
    """The best model's figures and classes. Its file comes first: after a kill it may be ahead of the log."""
    if folder.best.exists():
        try:
            model = read_model(folder.best)
            return model.facts, model.classes
        except KickdistError as error:
            log.warning("%s", error)
    return next((record for record in reversed(evaluations) if record["best"]), None), ()


def _milestones(evaluations: Sequence[Record]) -> list[Record]:
    """The first, the last and some between, closer together early on, when the sounds change most."""
    if len(evaluations) <= HISTORY_STEPS:
        return list(evaluations) if len(evaluations) > 1 else []
    skipped = np.linspace(0, 1, HISTORY_STEPS) ** 2 * (len(evaluations) - HISTORY_STEPS)
    return [evaluations[index + round(skip)] for index, skip in enumerate(skipped)]


def _samples(folder: Path, count: int, length: int) -> list[Sample]:
    """Decoded and not `read`, which would refuse a silent sound and hide a late start."""
    samples = []
    for index in range(count):
        if (path := folder / f"{index}.wav").exists():
            try:
                sound = decode(file_content(path), path).channels[0]
                samples.append(Sample(index, fit_length(sound, length)))
            except UnreadableAudio as error:
                log.warning("%s", error)
    return samples
