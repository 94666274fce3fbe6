"""What a run tells of itself: metrics.jsonl, TensorBoard and the progress bar."""

import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, Self

from accelerate.tracking import TensorBoardTracker
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from kickdist.errors import KickdistError
from kickdist.files import legible, write_file
from kickdist.training.run_folder import RunFolder

log = logging.getLogger(__name__)


class Logs:
    """Opening them drops what was logged after `step`, since a resumed run does that work again."""

    def __init__(self, folder: RunFolder, step: int) -> None:
        self._folder = folder
        kept = [record for record in folder.records() if record["step"] <= step]
        write_file(folder.metrics, "".join(json.dumps(record) + "\n" for record in kept))
        self._board: TensorBoardTracker | None = None
        if legible(str(folder.path)) != str(folder.path):
            log.warning("TensorBoard gets no curves, because it cannot write to a path that is not UTF-8.")
            return
        self._board = TensorBoardTracker(folder.tensorboard.name, folder.path, purge_step=step + 1)
        with self._writing():
            self._board.start()

    def write(self, kind: str, record: Mapping[str, Any]) -> None:
        with self._writing():
            with self._folder.metrics.open("a", encoding="utf-8") as file:
                file.write(json.dumps({"kind": kind, **record}) + "\n")
            scalars = {f"{kind}/{key}": value for key, value in record.items() if not isinstance(value, str)}
            if self._board:
                self._board.log(scalars, step=record["step"])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._board:
            with self._writing():
                self._board.finish()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise KickdistError(f"Cannot write the logs in {self._folder.path}: {error.strerror}.") from error


def time_left(progress: float, seconds: float) -> str:
    if progress <= 0:
        return "?"
    return str(timedelta(seconds=round(seconds * (1 - progress) / progress)))


class ProgressBar:
    """Where there is no terminal, the evaluations' log lines stand in for it."""

    def __init__(self, shown: bool) -> None:
        console = Console(stderr=True)
        self._bar = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.fields[status]}"),
            console=console,
            disable=not (shown and console.is_terminal),
            refresh_per_second=2,
            transient=True,
        )
        self._task = self._bar.add_task("", total=1, status="")

    def show(self, stage: str, step: int, progress: float, left: str) -> None:
        self._bar.update(
            self._task, description=stage, completed=progress, status=f"step {step}, {left} left"
        )

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()
