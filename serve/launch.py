"""Serving from this process, on a Ray of its own.

The HTTP layer runs here and calls the replicas directly. That saves two hops through Serve's proxy, which
would also take in a body before the app could refuse it.
"""

import logging
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from kickdist.cluster.head import exit_on_term, head, ray_environment, scratch_folder
from kickdist.hosting import is_loopback, listen, url_of
from kickdist.inference import FIRST_MODEL, NEWEST_KICK
from serve.options import Options

if TYPE_CHECKING:
    from serve.backend import Backend

log = logging.getLogger("kickdist.serve")

OBJECT_STORE_BYTES = 512 * 2**20
"""For models, uploads and packs on their way. Past this, Ray uses the disk."""
DRAIN_SECONDS = 20
"""For requests under way when the service is stopped. Slurm kills a job 30 seconds after TERM."""


SWITCHES = {
    "RAY_ENABLE_AUTO_CONNECT": "0",  # or a thread of Serve's that outlives Ray starts another
    "RAY_COLOR_PREFIX": "0",
    "RAY_SERVE_HANDLE_AUTOSCALING_METRIC_PUSH_INTERVAL_S": "1",
    "RAY_SERVE_REPLICA_AUTOSCALING_METRIC_PUSH_INTERVAL_S": "1",
    "PYTHONWARNINGS": "ignore::DeprecationWarning",  # Serve warns of its own calls
}


def run(options: Options, host: str, port: int) -> None:
    """Serve until interrupted. What a user can get wrong is tried before Ray, which is slow to start."""
    exit_on_term()
    with closing(listen(host, port)) as listener, ray_environment(nodes=1):
        os.environ.update(SWITCHES)
        import uvicorn

        from serve.catalogue import Catalogue
        from serve.web.access import api_key, warn_exposed
        from serve.web.app import create_app
        from serve.web.service import Service

        if options.gpus:
            from kickdist.training.devices import require_gpu  # which needs torch

            require_gpu()
        key, catalogue, url = api_key(), Catalogue(options.models), url_of(listener)
        if key is None and not is_loopback(listener.getsockname()[0]):
            warn_exposed(url)
        log.info("Starting Ray.")
        with (
            scratch_folder() as scratch,
            head(scratch, gpus=None if options.gpus else 0, store_bytes=OBJECT_STORE_BYTES, show_logs=True),
            _deployed(options) as backend,
        ):
            app = create_app(Service(catalogue, backend, options.queue), key, warned=True)
            config = uvicorn.Config(
                app, log_level="warning", access_log=False, ws="none", timeout_graceful_shutdown=DRAIN_SECONDS
            )
            names = ", ".join(model.name for model in catalogue)
            log.info("Serving %s at %s (the API is at /docs). Stop with Ctrl-C.", names, url)
            if not options.models:
                log.info("A request that names no model gets %s. The newest is %s.", FIRST_MODEL, NEWEST_KICK)
            uvicorn.Server(config).run([listener])


@contextmanager
def _deployed(options: Options) -> Iterator["Backend"]:
    import ray
    from ray import serve

    from serve.deployment import QUIET, replicas
    from serve.ray_backend import RayBackend

    resources = ray.cluster_resources()
    most = min(options.replicas_within(resources), options.max_replicas or 2**31)
    options = options.model_copy(update={"max_replicas": most})
    logging.getLogger("ray.serve").addFilter(lambda record: record.levelno >= logging.WARNING)
    serve.start(proxy_location="Disabled", logging_config=QUIET)
    handle = serve.run(replicas(options, resources).bind(options), name="kickdist", route_prefix=None)
    backend = RayBackend(handle)
    try:
        yield backend
    finally:
        backend.close()  # `serve.shutdown` would wait for a controller that Slurm's TERM has already ended
