"""The FastAPI application, put together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import APIRouter, FastAPI
from fastapi.responses import PlainTextResponse

from kickdist import __version__
from serve.backend import Refusal
from serve.web import editing, sounds, steering, training
from serve.web.access import Access
from serve.web.errors import explain_errors
from serve.web.metrics import Counting
from serve.web.pages import BrowserHeaders, add_pages
from serve.web.schemas import Health, problems
from serve.web.service import Service, Shared
from serve.web.specification import add_specification
from serve.workshop import Workshop

MONITORING = APIRouter(responses=problems(403))
"""The routes for whoever runs the service."""


@MONITORING.get("/healthz", responses=problems(503))
async def health(service: Shared) -> Health:
    """Whether sounds can be made now. It needs no key."""
    if not (replicas := await service.backend.replicas()):
        raise Refusal(503, "No replica is ready. Try again in a moment.")
    return Health(replicas=replicas)


@MONITORING.get("/metrics", response_class=PlainTextResponse, responses=problems(401))
async def metrics(service: Shared) -> PlainTextResponse:
    """Counts and timings for Prometheus."""
    text = service.metrics.exposition(service.catalogue, service.admitted, await service.backend.replicas())
    return PlainTextResponse(text, media_type="text/plain; version=0.0.4")


def create_app(
    service: Service, key: str | None = None, warned: bool = False, workshop: Workshop | None = None
) -> FastAPI:
    """`warned` says that the user has been told already if the service is exposed without a key.

    With a `workshop`, callers can train.
    """

    @asynccontextmanager
    async def watching(_: FastAPI) -> AsyncIterator[None]:
        watch = asyncio.create_task(service.catalogue.watch())
        yield
        watch.cancel()

    app = FastAPI(
        title="kickdist",
        summary="Neural synthesis of kick drums",
        version=__version__,
        lifespan=watching,
        openapi_url=None,  # FastAPI's own pages load from a CDN
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.include_router(sounds.router)
    app.include_router(steering.router)
    app.include_router(editing.router)
    app.include_router(MONITORING)
    if workshop:
        app.state.workshop, service.trains = workshop, True
        app.include_router(training.router)
    add_specification(app, service.catalogue, keyed=key is not None)
    add_pages(app)
    explain_errors(app)
    app.add_middleware(Access, key, warned)
    app.add_middleware(BrowserHeaders)
    app.add_middleware(Counting, service.metrics)
    return app
