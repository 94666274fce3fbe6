"""What the routes share."""

from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Request

from serve.backend import Backend, Refusal
from serve.catalogue import Catalogue
from serve.web.metrics import Metrics

INVERTING_SHARE = 1 / 8
"""Of the queue. An inversion takes as long as a hundred sounds, so a few would otherwise hold every place."""


@dataclass
class Service:
    catalogue: Catalogue
    backend: Backend
    queue: int
    """The most requests that may be uploading, waiting or running."""
    trains: bool = False
    admitted: int = 0
    inversions: int = 0
    """How many of the admitted requests are having files inverted."""
    metrics: Metrics = field(default_factory=Metrics)

    @contextmanager
    def inverting(self) -> Iterator[None]:
        if self.inversions >= INVERTING_SHARE * self.queue:
            raise Refusal(503, "The server is busy with other files. Try again in a moment.")
        self.inversions += 1
        try:
            yield
        finally:
            self.inversions -= 1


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
