"""Spreading work on many files or sounds over the cores that this process may use."""

import math
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import TypeVar

from joblib import cpu_count
from joblib.externals.loky.process_executor import ProcessPoolExecutor, TerminatedWorkerError

from kickdist.errors import KickdistError

Item = TypeVar("Item")
Result = TypeVar("Result")

WORKER_START_SECONDS = 2.0
"""About what a new process takes to import SciPy. It is started only for at least as much work."""

_TASK_SECONDS, _MAX_ITEMS_PER_TASK = 0.25, 16
"""Tasks are short, so that workers finish together."""
_TASKS_AHEAD = 3
"""For each worker. No more are handed out until the oldest is collected, so results never pile up."""
_IDLE_SECONDS = 30
"""Ends the workers of a caller that neither finishes its loop nor lets go of it."""
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def spread(work: Callable[[Item], Result], items: Sequence[Item], seconds_each: float) -> Iterator[Result]:
    """Yield `work(item)` for each item in order. `seconds_each` is a rough cost; `work` must pickle."""
    workers = min(cpu_count(), int(len(items) * seconds_each / WORKER_START_SECONDS))
    if workers < 2 or multiprocessing.current_process().daemon:  # a daemon may have no children
        yield from map(work, items)
        return
    tasks: deque[Future[list[Result]]] = deque()
    size = min(math.ceil(_TASK_SECONDS / seconds_each), _MAX_ITEMS_PER_TASK)
    with _pool(workers) as pool:
        for start in range(0, len(items), size):
            tasks.append(pool.submit(_map, work, items[start : start + size]))
            if len(tasks) == workers * _TASKS_AHEAD:
                yield from tasks.popleft().result()
        while tasks:
            yield from tasks.popleft().result()


@contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    """Workers that end with the block, or with this process however it ends.

    Loky's do not run the user's script again, as those of `multiprocessing` would.
    """
    lifeline, held = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(
        workers, timeout=_IDLE_SECONDS, initializer=_start_worker, initargs=(lifeline,), env=_ONE_THREAD
    )
    try:
        with lifeline, held, pool:
            yield pool
    except TerminatedWorkerError as error:
        raise KickdistError("A worker process was killed, perhaps for lack of memory.") from error


def _start_worker(lifeline: Connection) -> None:
    def follow_parent() -> None:
        wait([lifeline])  # nothing is ever sent: this returns when the system closes the other end
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    threading.Thread(target=follow_parent, daemon=True).start()


def _map(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return [work(item) for item in items]
