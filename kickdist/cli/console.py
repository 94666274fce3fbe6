"""How commands talk: data goes to stdout, everything else to stderr."""

import errno
import gc
import glob
import logging
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from itertools import count

import typer

from kickdist.cluster import FILES, ROOT
from kickdist.errors import KickdistError, is_out_of_memory

USER_ERROR_STATUS = 2
PROGRESS_SECONDS = 5.0
FEW = 4
"""Items that are done before a progress bar could be drawn."""
FRACTIONAL = {
    *("--amount", "--seconds", "--minutes", "--cpus", "--gpus", "--idle-seconds"),
    *("--max-q", "--best-share", "--pitch-semitones", "--level-db", "--decay", "--crossover-hz"),
}


class _Stderr(logging.Handler):
    """Looks up `sys.stderr` for each message, because a progress bar stands in for it while it runs."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # a closed terminal or pipe must not keep a run from saving
            print(record.getMessage(), file=sys.stderr)


def new_app(summary: str | None = None) -> typer.Typer:
    """A command line with plain help, and plain tracebacks for faults that are not the user's."""
    return typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def run(app: typer.Typer) -> None:
    """Run a command line, showing kickdist's log, and a user's mistake as one line."""
    log = logging.getLogger("kickdist")
    log.handlers = [_Stderr()]
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        try:
            app(as_meant(sys.argv[1:]))
        finally:
            sys.stdout.flush()
    except (KickdistError, MemoryError, OSError, RuntimeError) as error:
        if not (message := _explained(error)):
            raise
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(USER_ERROR_STATUS)


def as_meant(arguments: Sequence[str]) -> list[str]:
    """With decimal commas as points, and with what a shell leaves unexpanded expanded.

    That is the `~` of `--out=~/x`, and on Windows also wildcards.
    """
    meant: list[str] = []
    for argument in arguments:
        flag, equals, value = argument.partition("=") if argument.startswith("--") else ("", "", argument)
        if (flag or (meant[-1] if meant else "")) in FRACTIONAL and re.fullmatch(r"-?\d*,\d+", value):
            value = value.replace(",", ".")
        word = flag + equals + os.path.expanduser(value)  # noqa: PTH111 (it may be no path at all)
        meant += _matches(word) or [word]
    return meant


def _matches(word: str) -> list[str]:
    """The files that a wildcard names on Windows, where square brackets are ordinary letters."""
    if sys.platform != "win32" or not {"*", "?"} & set(word):
        return []
    return sorted(glob.glob(word.replace("[", "[[]"), recursive=True))  # noqa: PTH207 (it may be absolute)


def _explained(error: Exception) -> str | None:
    if isinstance(error, KickdistError):
        return str(error)
    if is_out_of_memory(error):
        return "Out of memory. Ask for less at a time."
    if not isinstance(error, OSError) or error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EPIPE):
        return None
    with suppress(OSError):  # or Python would try to write the rest as it ends, and complain again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if error.errno == errno.EPIPE:
        sys.exit(1)
    return f"Cannot write {error.filename or 'the output'}: {error.strerror}."


@contextmanager
def progress(work: str, total: int) -> Iterator[Callable[[], None]]:
    """Yields what to call after each item. A terminal gets a bar, and a log gets a line now and then."""
    if total > FEW and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            yield partial(bar.advance, bar.add_task(work, total=total))
        return
    done, due = count(1), time.monotonic() + PROGRESS_SECONDS

    def advance() -> None:
        nonlocal due
        number = next(done)
        if time.monotonic() >= due:
            due = time.monotonic() + PROGRESS_SECONDS
            print(f"{work}: {number:,} of {total:,}", file=sys.stderr)

    yield advance


@contextmanager
def importing() -> Iterator[None]:
    """For loading torch and a model. Collecting garbage among their objects only costs time, even at exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def require_extra(extra: str, modules: Iterable[str], user: str) -> None:
    """Say how to install an extra, if `user` would fail to import one of its `modules`."""
    for module in modules:
        if not find_spec(module):
            where, package = ("In kickdist's checkout, run", ".") if FILES == ROOT else ("Run", "kickdist")
            raise KickdistError(f"{user} needs {module}. {where}: pip install '{package}[{extra}]'")
