"""How commands talk: data goes to stdout, everything else to stderr."""

import logging
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib.util import find_spec

import typer

from kickdist.cluster import FILES, ROOT
from kickdist.errors import KickdistError

USER_ERROR_STATUS = 2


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
        app()
    except KickdistError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(USER_ERROR_STATUS)


def require_extra(extra: str, modules: Iterable[str], user: str) -> None:
    """Say how to install an extra, if `user` would fail to import one of its `modules`."""
    for module in modules:
        if not find_spec(module):
            where, package = ("In kickdist's checkout, run", ".") if FILES == ROOT else ("Run", "kickdist")
            raise KickdistError(f"{user} needs {module}. {where}: pip install '{package}[{extra}]'")
