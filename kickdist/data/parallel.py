"""Spreading the preparation of a corpus over the cores that this process may use."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from joblib import Parallel, cpu_count, delayed

Item = TypeVar("Item")
Result = TypeVar("Result")

WORKER_START_SECONDS = 2.0
"""About what a new process takes to import SciPy. It is started only for at least as much work."""

_ITEMS_PER_TASK = 32
_TASKS_PER_WAVE = 8
"""For each worker. Results are collected wave by wave, so they never pile up in memory."""


def spread(work: Callable[[Item], Result], items: Sequence[Item], seconds_each: float) -> Iterator[Result]:
    """Yield `work(item)` for each item in order. `seconds_each` is a rough cost; `work` must pickle."""
    workers = min(cpu_count(), int(len(items) * seconds_each / WORKER_START_SECONDS))
    if workers < 2:
        yield from map(work, items)
        return
    with Parallel(workers, batch_size=1, max_nbytes=None) as parallel:
        for wave in _pieces(items, workers * _TASKS_PER_WAVE * _ITEMS_PER_TASK):
            for results in parallel(delayed(_map)(work, task) for task in _pieces(wave, _ITEMS_PER_TASK)):
                yield from results


def _pieces(items: Sequence[Item], size: int) -> Iterator[Sequence[Item]]:
    return (items[start : start + size] for start in range(0, len(items), size))


def _map(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return [work(item) for item in items]
