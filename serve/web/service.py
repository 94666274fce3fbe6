"""What the routes share."""

from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Request
from starlette.types import Message, Receive

from serve.backend import Backend, Refusal
from serve.catalogue import Catalogue
from serve.web.metrics import Metrics
from serve.web.schemas import MAX_JSON_BYTES, MAX_UPLOAD_BYTES

INVERTING_SHARE = 1 / 8
"""Of the queue. An inversion takes as long as a hundred sounds, so a few would otherwise hold every place."""


@dataclass
class Service:
    catalogue: Catalogue
    backend: Backend
    queue: int
    """The most requests that may be waiting or running."""
    trains: bool = False
    admitted: int = 0
    arriving: int = 0
    """How many of the admitted requests are still being sent. They take no place in the queue."""
    arrived_bytes: int = 0
    """What those have sent so far."""
    inversions: int = 0
    """How many of the admitted requests are having files inverted."""
    metrics: Metrics = field(default_factory=Metrics)

    def require_room(self, own: int = 0) -> None:
        """`own` is 1 for a request that is counted already."""
        if self.admitted - self.arriving - own >= self.queue:
            raise Refusal(503, "The server is busy. Try again in a moment.")

    @contextmanager
    def receiving(self, receive: Receive) -> Iterator[Receive]:
        """For reading an admitted request's body into memory. It joins the queue when the block ends.

        So a caller that stalls keeps nobody out. Files are refused only while others hold a queue's worth.
        """
        own = 0

        async def counted() -> Message:
            nonlocal own
            message = await receive()
            size = len(message.get("body", b""))
            own, self.arrived_bytes = own + size, self.arrived_bytes + size
            if own > MAX_JSON_BYTES and self.arrived_bytes - own >= self.queue * MAX_UPLOAD_BYTES:
                raise Refusal(503, "The server is busy with other uploads. Try again in a moment.")
            return message

        self.arriving += 1
        try:
            yield counted
        finally:
            self.arriving, self.arrived_bytes = self.arriving - 1, self.arrived_bytes - own
        self.require_room(own=1)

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
    service.require_room()
    service.admitted += 1
    try:
        yield service
    finally:
        service.admitted -= 1


Shared = Annotated[Service, Depends(_service)]
Admitted = Annotated[Service, Depends(_admit, scope="function")]
"""For a route that computes: it is refused unread if the queue is full, and else holds a place there."""
