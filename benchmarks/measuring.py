"""Time and memory, measured so that a machine's changing load treats all contenders alike. For Linux."""

import ctypes
import os
import re
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")
Work = Callable[[], object]


@dataclass(frozen=True)
class Cost:
    seconds: float
    """The median over the rounds."""
    added_bytes: int
    """The most that the first call added to this process's resident memory."""

    def __str__(self) -> str:
        duration = f"{self.seconds:.2f} s" if self.seconds >= 1 else f"{1000 * self.seconds:.3g} ms"
        return f"{duration}, {self.added_bytes / 1e6:,.0f} MB"


def interleaved(rounds: int, *contenders: Work) -> list[Cost]:
    """Each is called once to warm up and show its memory, and then they take turns."""
    memory = [added_bytes(work) for work in contenders]
    turns = [[seconds_of(work) for work in contenders] for _ in range(rounds)]
    return [Cost(statistics.median(times), peak) for *times, peak in zip(*turns, memory, strict=True)]


def once(work: Work) -> Cost:
    """For work that is too long to repeat, and already warm."""
    times: list[float] = []
    peak = added_bytes(lambda: times.append(seconds_of(work)))
    return Cost(times[0], peak)


def seconds_of(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def cpu_seconds() -> float:
    """Used so far by this process and by its children that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def added_bytes(work: Work) -> int:
    ctypes.CDLL(None).malloc_trim(0)  # so that no freed memory is reused unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets VmHWM
    before = resident_bytes("VmRSS")
    work()
    return resident_bytes("VmHWM") - before


def resident_bytes(field: str) -> int:
    """`VmRSS` is this process's memory now, and `VmHWM` the most that it has held."""
    return 1024 * int(re.findall(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())[0])


def in_fresh_process(function: Callable[..., Result], *arguments: Any) -> Result:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        return fresh.submit(function, *arguments).result()
