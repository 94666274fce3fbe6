"""What the routes share."""

from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Request

from serve.backend import Backend, Refusal
from serve.catalogue import Catalogue
from serve.web.metrics import Metrics


@dataclass
class Service:
    catalogue: Catalogue
    backend: Backend
    queue: int
    """The most requests that may be uploading, waiting or running."""
    admitted: int = 0
    metrics: Metrics = field(default_factory=Metrics)


async def _service(request: Request) -> Service:
    return request.app.state.service


async def _admit(request: Request) -> AsyncIterator[Service]:
    service = request.app.state.service
    if service.admitted >= service.queue:
        raise Refusal(503, "The server is busy. Try again in a moment.")
    service.admitted += 1
    try:
        yield service
    finally:
        service.admitted -= 1


Shared = Annotated[Service, Depends(_service)]
Admitted = Annotated[Service, Depends(_admit, scope="function")]
"""For a route that computes: it holds a place in the queue, from before its body is read."""
