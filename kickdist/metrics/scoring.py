"""Scoring many files, on every core when that pays."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from kickdist.audio.finding import find_audio
from kickdist.audio.reading import UnreadableAudio, read
from kickdist.errors import KickdistError
from kickdist.metrics.quality import Analysis, Quality, analyse
from kickdist.metrics.timbre import Timbre, timbre

# A process takes a second or two to start, so it must have at least that much work.
FILES_PER_WORKER = 300
TIMBRE_FILES_PER_WORKER = 80
INSPECTED_FILES_PER_WORKER = 8  # drawing a picture takes far longer than scoring
TASKS_PER_SHARE = 8  # such a share is handed out in this many parts, so that workers finish together

Inspect = Callable[[Path, Analysis], None]
"""Given each file's analysis, perhaps in another process, so it must be picklable."""


@dataclass(frozen=True)
class Score:
    quality: Quality
    timbre: Timbre | None  # None unless asked for

    def figures(self) -> dict[str, object]:
        return asdict(self.quality) | (self.timbre._asdict() if self.timbre else {})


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
    share = TIMBRE_FILES_PER_WORKER if with_timbre else FILES_PER_WORKER
    work = partial(_score, inspect, with_timbre)
    outcomes = _map(work, files, INSPECTED_FILES_PER_WORKER if inspect else share)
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
    return Score(analysis.quality, timbre(sound) if with_timbre else None)


def _map(work: Callable[[Path], Score | str], files: Sequence[Path], share: int) -> Iterator[Score | str]:
    workers = min(_cores(), len(files) // share)
    if workers < 2:
        yield from map(work, files)
        return
    # Spawned, because a fork of a process with threads can deadlock.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield from pool.map(work, files, chunksize=max(1, share // TASKS_PER_SHARE))
    except BrokenExecutor as error:
        raise KickdistError("A scoring process was killed, perhaps for lack of memory.") from error
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    threadpool_limits(1)


def _cores() -> int:
    """Those that this process may use, which under Slurm are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
