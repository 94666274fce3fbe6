"""The service without Ray: the real HTTP layer, with a worker in this process."""

import socket
import threading
from contextlib import contextmanager

import uvicorn

from serve.catalogue import Catalogue
from serve.library import Library
from serve.web.app import create_app
from serve.web.service import Service
from serve.worker import Worker
from serve.workshop import Workshop


@contextmanager
def running(models, api_key=None, backend=None, queue=64, library=None):
    """Serve `models`, which are paths or loaded `Model`s, on a free loopback port; gives the base URL.

    With a folder for its `library`, it is a studio that trains.
    """
    catalogue = Catalogue(models)
    workshop = library and Workshop(Library(library, catalogue))
    app = create_app(Service(catalogue, backend or Worker(), queue), api_key, workshop=workshop)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, timeout_graceful_shutdown=5))
    with socket.create_server(("127.0.0.1", 0)) as listener:  # callers wait in its backlog until it is served
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()
            if workshop:
                workshop.close()
