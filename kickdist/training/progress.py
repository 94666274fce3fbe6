"""The progress bar. Where there is no terminal, the evaluations' log lines stand in for it."""

from datetime import timedelta
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn


def time_left(progress: float, seconds: float) -> str:
    if progress <= 0:
        return "?"
    return str(timedelta(seconds=round(seconds * (1 - progress) / progress)))


class ProgressBar:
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
