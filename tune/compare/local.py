"""Running entries on this machine."""

import logging
import signal
import time
from collections import deque
from collections.abc import Sequence

from joblib import cpu_count

from tune.compare.folder import ComparisonFolder
from tune.compare.process import Process

log = logging.getLogger("kickdist.compare")

POLL_SECONDS = 0.2


def run_here(folder: ComparisonFolder, entries: Sequence[str], parallel: int) -> None:
    """Work through `entries`, `parallel` at a time. On Ctrl-C or TERM, those under way save first."""
    if min(parallel, len(entries)) > cpu_count():
        log.warning("There are only %d cores, so each entry gets less than a core's work.", cpu_count())
    waiting = deque(entries)
    running: list[Process] = []
    on_term = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        while waiting or running:
            while waiting and len(running) < parallel:
                entry = waiting.popleft()
                running.append(Process(folder.path, entry, folder.log(entry)))
                log.info("%s has started. Its log is %s", entry, folder.log(entry))
            time.sleep(POLL_SECONDS)
            for process in [each for each in running if each.has_ended()]:
                running.remove(process)
                process.wait()
                log.info("%s %s", process.entry, _ending(folder, process.entry))
    finally:
        for process in running:
            process.stop()
        for process in running:
            process.wait()
        signal.signal(signal.SIGTERM, on_term)


def _ending(folder: ComparisonFolder, entry: str) -> str:
    result = folder.result(entry)
    if not result:
        return "was stopped."
    if result.failure:
        return f"failed: {result.failure}"
    return "has finished: {steps} steps, KAD {kad:.2f}, mean Q {q_mean:.2f}.".format_map(result.figures)
