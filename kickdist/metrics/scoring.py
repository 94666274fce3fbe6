"""Scoring many files, on every core when that pays."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Self

from kickdist.audio import Audio
from kickdist.audio.finding import find_audio
from kickdist.audio.reading import UnreadableAudio, read
from kickdist.metrics.notes import note_hz, note_name
from kickdist.metrics.pitch import cents, settled_pitch
from kickdist.metrics.quality import Analysis, Quality, analyse
from kickdist.metrics.timbre import Timbre, timbre
from kickdist.parallel import spread

QUALITY_SECONDS, TIMBRE_SECONDS, INSPECTION_SECONDS = 0.007, 0.02, 0.25
"""Rough costs for one file. An inspection draws a picture."""

Inspect = Callable[[Path, Analysis], None]
"""Given each file's analysis, perhaps in another process, so it must be picklable."""


@dataclass(frozen=True)
class Score:
    quality: Quality
    timbre: Timbre | None  # None unless asked for
    pitch_hz: float | None = None
    """The settled pitch, by which sounds are tuned. Q3 has the thesis's own estimate."""

    @classmethod
    def of(cls, sound: Audio, quality: Quality, with_timbre: bool) -> Self:
        return cls(quality, timbre(sound) if with_timbre else None, settled_pitch(sound))

    def figures(self) -> dict[str, object]:
        hz = self.pitch_hz
        note = note_name(hz) if hz else None
        pitch = {
            "note": note,
            "cents": round(cents(hz, note_hz(note))) if hz and note else None,
            "pitch_hz": hz,
        }
        return asdict(self.quality) | (self.timbre._asdict() if self.timbre else {}) | pitch


@dataclass
class Scores:
    """Every file given is in one of the two, in the order given."""

    scored: dict[Path, Score] = field(default_factory=dict)
    unreadable: dict[Path, str] = field(default_factory=dict)  # a line that names the file and the cause

    def rows(self) -> list[dict[str, object]]:
        return [{"file": str(file), **score.figures()} for file, score in self.scored.items()]


def gather(paths: Iterable[Path]) -> list[Path]:
    """The files that `paths` name, each once, with each folder replaced by the audio anywhere inside it."""
    return list(dict.fromkeys(file for path in paths for file in _files_at(path)))


def score_files(
    files: Sequence[Path],
    inspect: Inspect | None = None,
    advance: Callable[[], None] = lambda: None,
    with_timbre: bool = False,
) -> Scores:
    """Score each file that can be read, calling `advance` after every file."""
    seconds = QUALITY_SECONDS + with_timbre * TIMBRE_SECONDS + bool(inspect) * INSPECTION_SECONDS
    outcomes = spread(partial(_score, inspect, with_timbre), files, seconds)
    scores = Scores()
    for file, outcome in zip(files, outcomes, strict=True):
        if isinstance(outcome, Score):
            scores.scored[file] = outcome
        else:
            scores.unreadable[file] = outcome
        advance()
    return scores


def _files_at(path: Path) -> list[Path]:
    """A folder without audio stands for itself, to be reported like any path that cannot be read."""
    return (find_audio(path) if _is_open_folder(path) else []) or [path]


def _is_open_folder(path: Path) -> bool:
    return os.access(path, os.R_OK) and path.is_dir()


def _score(inspect: Inspect | None, with_timbre: bool, file: Path) -> Score | str:
    if _is_open_folder(file):
        return str(UnreadableAudio(file, "the folder holds no audio files"))
    try:
        sound = read(file)
    except UnreadableAudio as error:
        return str(error)
    analysis = analyse(sound)
    if inspect:
        inspect(file, analysis)
    return Score.of(sound, analysis.quality, with_timbre)
