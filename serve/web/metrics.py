"""Prometheus metrics. All requests pass through one process, so its counts cover every replica."""

import time
from collections.abc import Sequence

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from serve.backend import EncodedSound
from serve.catalogue import Catalogue


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self.requests = Counter("kickdist_requests", "Answers sent.", ["route", "status"], registry=registry)
        self.seconds = Histogram("kickdist_request_seconds", "Time to answer.", ["route"], registry=registry)
        self._sounds = Counter("kickdist_sounds", "Sounds made.", ["model"], registry=registry)
        self.inversions = Counter("kickdist_inversions", "Files inverted.", ["model"], registry=registry)
        self._pass_size = Histogram(
            "kickdist_pass_size",
            "For each sound, the candidates in the forward pass that made it.",
            buckets=(1, 2, 4, 8, 16, 32, 64),
            registry=registry,
        )
        self._queue = Gauge("kickdist_queue", "Requests uploading, waiting or running.", registry=registry)
        self._replicas = Gauge("kickdist_replicas", "Replicas ready for work.", registry=registry)
        self._stale = Gauge(
            "kickdist_model_stale", "1 if the model's file cannot be loaded.", ["model"], registry=registry
        )

    def count(self, model: str, sounds: Sequence[EncodedSound]) -> None:
        self._sounds.labels(model).inc(len(sounds))
        for sound in sounds:
            self._pass_size.observe(sound.pass_size)

    def exposition(self, catalogue: Catalogue, queue: int, replicas: int) -> bytes:
        self._queue.set(queue)
        self._replicas.set(replicas)
        for model in catalogue:
            self._stale.labels(model.name).set(catalogue.is_stale(model.name))
        return generate_latest(self._registry)


class Counting:
    """Middleware that counts and times answers."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self.app, self.metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        status, start = 500, time.perf_counter()

        async def noting(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            return await self.app(scope, receive, noting)
        finally:
            # The route and not the path, of which callers could invent any number.
            route = getattr(scope.get("route"), "path", "other")
            self.metrics.requests.labels(route, status).inc()
            self.metrics.seconds.labels(route).observe(time.perf_counter() - start)
