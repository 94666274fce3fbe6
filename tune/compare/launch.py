"""Opening a comparison, and running its entries on this machine."""

import logging
import signal
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from joblib import cpu_count

from kickdist.errors import KickdistError
from tune.compare.folder import ComparisonFolder
from tune.compare.measuring import measure_real
from tune.compare.plan import Plan
from tune.compare.process import Process
from tune.compare.table import write_table

log = logging.getLogger("kickdist.compare")

POLL_SECONDS = 0.2


@contextmanager
def opened(plan: Plan, folder: ComparisonFolder) -> Iterator[list[str]]:
    """Claim the folder and measure the real sounds. Gives the entries that are still to do."""
    plan.check(folder.path)
    with folder.claimed(plan):
        if not folder.real_rows():
            folder.record_real_rows(measure_real(plan, folder))
        waiting = [entry for entry in plan.entries if not folder.is_done(entry)]
        for entry in waiting:
            folder.forget(entry)
        write_table(folder)
        log.info("%d of %d entries are to do, with %s each.", len(waiting), len(plan.entries), plan.budget())
        yield waiting


def compare_here(plan: Plan, folder: ComparisonFolder, parallel: int) -> None:
    with opened(plan, folder) as waiting:
        _run(folder, waiting, parallel)
    log.info("The table is in %s and %s", folder.page, folder.csv.name)
    if missing := [entry for entry in plan.entries if not folder.is_done(entry)]:
        raise KickdistError(f"No figures for {', '.join(missing)}. The same command tries again.")


def _run(folder: ComparisonFolder, entries: Sequence[str], parallel: int) -> None:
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
            process.terminate()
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
