"""The FastAPI application, put together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI

from kickdist import __version__
from serve.web import monitoring, sounds, steering
from serve.web.access import Access
from serve.web.errors import explain_errors
from serve.web.metrics import Counting
from serve.web.pages import BrowserHeaders, add_pages
from serve.web.service import Service
from serve.web.specification import add_specification


def create_app(service: Service, key: str | None = None, warned: bool = False) -> FastAPI:
    """`warned` says that the user has been told already if the service is exposed without a key."""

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
    app.include_router(monitoring.router)
    add_specification(app, service.catalogue, keyed=key is not None)
    add_pages(app)
    explain_errors(app)
    app.add_middleware(Access, key, warned)
    app.add_middleware(BrowserHeaders)
    app.add_middleware(Counting, service.metrics)
    return app
