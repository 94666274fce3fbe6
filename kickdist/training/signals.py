"""Turns Ctrl-C, TERM and USR1 into a request to save and stop."""

import signal
import threading
from typing import Any, Self

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)]


class StopRequest:
    def __init__(self) -> None:
        self.signal = 0
        """The signal received, or 0. Later ones change nothing: launchers repeat what a terminal sent."""
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        """Until `defer`, there is nothing to save, so only a scheduler's warning (USR1) has to wait."""
        self._handle(STOP_SIGNALS[2:])
        return self

    def defer(self) -> None:
        self._handle(STOP_SIGNALS)

    def _handle(self, numbers: list[int]) -> None:
        if threading.current_thread() is threading.main_thread():  # only it may handle signals
            for number in numbers:
                self._previous.setdefault(number, signal.signal(number, self._note))

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _note(self, number: int, _frame: object) -> None:
        self.signal = self.signal or number
