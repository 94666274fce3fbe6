"""The routes for whoever runs the service."""

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from serve.backend import Refusal
from serve.web.schemas import Health, problems
from serve.web.service import Shared

router = APIRouter(responses=problems(403))


@router.get("/healthz", responses=problems(503))
async def health(service: Shared) -> Health:
    """Whether sounds can be made now. It needs no key."""
    if not (replicas := await service.backend.replicas()):
        raise Refusal(503, "No replica is ready. Try again in a moment.")
    return Health(replicas=replicas)


@router.get("/metrics", response_class=PlainTextResponse, responses=problems(401))
async def metrics(service: Shared) -> PlainTextResponse:
    """Counts and timings for Prometheus."""
    text = service.metrics.exposition(service.catalogue, service.admitted, await service.backend.replicas())
    return PlainTextResponse(text, media_type="text/plain; version=0.0.4")
