"""`kickdist studio`: the page and the API in one process, without Ray."""

import logging
import signal
import threading
import webbrowser
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Annotated

from typer import Argument, Option

from kickdist.cli.console import importing
from kickdist.cluster.head import exit_on_term
from kickdist.errors import KickdistError

log = logging.getLogger("kickdist.serve")

USUAL_PORT = 8000
QUEUE = 64
HELD_MODELS = 3
"""Of the bundled ones in memory: those of the pads and of the loop, and one more."""


def studio(
    models: Annotated[
        list[str] | None,
        Argument(
            metavar="[MODEL]...",
            help="Bundled names, model files, or run or search folders.",
            show_default="all bundled",
        ),
    ] = None,
    port: Annotated[
        int | None, Option(min=0, max=65535, help="0 for any free one.", show_default="8000, if it is free")
    ] = None,
    host: Annotated[str, Option(help="Beyond this machine, training needs KICKDIST_API_KEY.")] = "127.0.0.1",
    browser: Annotated[bool, Option(help="Open the page.")] = True,
) -> None:
    """Play, shape and train drums in the browser."""
    from kickdist.hosting import is_loopback, listen, url_of

    exit_on_term()
    _stop_on_hangup()
    with ExitStack() as stack:
        try:
            listener = stack.enter_context(listen(host, USUAL_PORT if port is None else port))
        except KickdistError:
            if port is not None:
                raise
            listener = stack.enter_context(listen(host, 0))
        url = url_of(listener)
        with importing(), ThreadPoolExecutor(1) as loader:
            from serve.catalogue import Catalogue

            # On another core, while the rest is imported.
            loading = loader.submit(Catalogue, models or (), HELD_MODELS)
            if not models:  # the first sound builds the instrument's tables
                loader.submit(lambda: (loaded := loading.result()).get(loaded.featured).generate(1))

            import uvicorn

            from serve.library import Library, library_folder
            from serve.web.access import api_key, warn_exposed
            from serve.web.app import create_app
            from serve.web.service import Service
            from serve.worker import Worker
            from serve.workshop import Workshop

            key, catalogue = api_key(), loading.result()
        if browser:  # which may not return until it is closed
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        library, workshop = Library(library_folder(), catalogue), None
        if key or is_loopback(listener.getsockname()[0]):
            workshop = stack.enter_context(closing(Workshop(library)))
        else:
            warn_exposed(url)
            log.warning("Training is off until then.")
        app = create_app(Service(catalogue, Worker(), QUEUE), key, warned=True, workshop=workshop)
        options = uvicorn.Config(app, log_level="warning", ws="none", timeout_graceful_shutdown=2)
        log.info("The studio is at %s. Stop it with Ctrl-C.", url)
        uvicorn.Server(options).run([listener])


def _stop_on_hangup() -> None:
    """Closing the terminal then stops the studio as TERM does, unless it runs under `nohup`."""
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
