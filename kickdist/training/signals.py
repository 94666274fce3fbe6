"""Turns signals into a request to save and stop, and tells a job script of the end."""

import os
import signal
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, Self


def _available(*names: str) -> list[int]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


STOP_SIGNALS = _available("SIGINT", "SIGTERM", "SIGUSR1")
WARNINGS = _available("SIGUSR1")
"""What a scheduler sends ahead of the time limit: USR1, on systems that have it."""


def report_finished() -> None:
    """Tell slurm/common.sh that nothing is left to requeue for. A launcher hides the ranks' exit statuses."""
    if path := os.environ.get("KICKDIST_FINISHED_FILE"):
        with suppress(OSError):  # its folder exists only on the node that runs the script
            Path(path).touch()


class StopRequest:
    def __init__(self) -> None:
        self.signal = 0
        """The signal received, or 0. Later ones change nothing: launchers repeat what a terminal sent."""
        self.was_suspended = False
        """Set when the process continues after Ctrl-Z or a scheduler's suspension."""
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        """Until `defer`, there is nothing to save, so only a scheduler's warning (USR1) has to wait."""
        self._handle(WARNINGS)
        # Slurm signals the processes that prepare the data too. They inherit a block, but no handler.
        _block_warnings(True)
        return self

    def defer(self) -> None:
        hangups = [each for each in _available("SIGHUP") if signal.getsignal(each) != signal.SIG_IGN]  # nohup
        self._handle(STOP_SIGNALS + hangups + _available("SIGCONT"))
        _block_warnings(False)

    def _handle(self, numbers: list[int]) -> None:
        if threading.current_thread() is threading.main_thread():  # only it may handle signals
            for number in numbers:
                self._previous.setdefault(number, signal.signal(number, self._note))

    def __exit__(self, *_: object) -> None:
        _block_warnings(False)
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _note(self, number: int, _frame: object) -> None:
        if number in _available("SIGCONT"):
            self.was_suspended = True
        else:
            self.signal = self.signal or number


def _block_warnings(blocked: bool) -> None:
    if WARNINGS:
        signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, WARNINGS)
