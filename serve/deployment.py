"""The Ray Serve application. `build` is what a config for `serve run` names."""

import logging
from collections.abc import Mapping

import ray
from fastapi import FastAPI
from ray import serve
from ray.serve.config import AutoscalingConfig
from ray.serve.handle import DeploymentHandle

from serve.catalogue import Catalogue
from serve.options import Options
from serve.ray_backend import CALLS_AHEAD, RayBackend
from serve.replica import Replica
from serve.web.access import api_key
from serve.web.app import create_app
from serve.web.service import Service

TARGET_CALLS = CALLS_AHEAD / 2
"""Replicas are added while each has more calls than this."""
FEWEST_PLACES = 32
QUIET = {"log_level": "WARNING", "enable_access_log": False}


def replicas(options: Options, resources: Mapping[str, float]) -> serve.Deployment:
    """The deployment that computes, on a Ray that has `resources`."""
    return serve.deployment(
        Replica,
        ray_actor_options={"num_cpus": options.cpus, "num_gpus": options.gpus},
        # One batch renders while the next gathers. With too few places, Serve's router sleeps and retries.
        max_ongoing_requests=max(2 * options.batch, FEWEST_PLACES),
        autoscaling_config={
            "min_replicas": options.min_replicas,
            "max_replicas": options.max_replicas or options.replicas_within(resources),
            "target_ongoing_requests": TARGET_CALLS,
            # Serve's defaults take a minute to answer a rush.
            **_metrics_interval(),
            "look_back_period_s": 3,
            "upscale_delay_s": 2,
            "downscale_delay_s": options.idle_seconds,
        },
        health_check_period_s=2,
        logging_config=QUIET,
    )


def _metrics_interval() -> dict[str, float]:
    """Serve deprecates this setting for two variables (see configs/serve.yaml), but 2.61 ignores those."""
    return {"metrics_interval_s": 1} if "metrics_interval_s" in AutoscalingConfig.model_fields else {}


@serve.ingress()
class Gateway:
    """The HTTP layer behind Serve's proxy. There is one, so there is one queue and one set of metrics."""

    def __init__(self, handle: DeploymentHandle, options: Options) -> None:
        log = logging.getLogger("kickdist")
        log.addHandler(logging.StreamHandler())
        log.setLevel(logging.INFO)
        self._service = Service(Catalogue(options.models), RayBackend(handle), options.queue)

    def __serve_build_asgi_app__(self) -> FastAPI:
        return create_app(self._service, api_key())


def build(arguments: Mapping[str, object]) -> serve.Application:
    options = Options.of(arguments)
    computing = replicas(options, ray.cluster_resources())
    gateway = serve.deployment(
        Gateway,
        ray_actor_options={"num_cpus": 0},
        max_ongoing_requests=options.queue + 10_000,  # the app refuses in JSON, where Serve would queue
        logging_config=QUIET,
    )
    return gateway.bind(computing.bind(options), options)
