"""The routes under /v1."""

from dataclasses import asdict, replace

from fastapi import APIRouter, Request, Response

from kickdist.synthesis import request as synthesis
from kickdist.synthesis.model import Model
from serve.backend import Refusal, blaming
from serve.web.bodies import UPLOAD_BODY, json_body, read_json, read_upload
from serve.web.delivery import DELIVERED, deliver
from serve.web.schemas import ControlFacts, Limits, Listing, ModelFacts, Order, Score, problems
from serve.web.service import Admitted, Shared

router = APIRouter(prefix="/v1", responses=problems(401, 403))
REFUSALS = problems(400, 408, 413, 422, 503)
"""Of every route that reads a body and computes."""


@router.get("/models")
async def models(service: Shared) -> Listing:
    """The models being served, their controls, and the limits on a request."""
    facts = [_facts(model) for model in service.catalogue]
    return Listing(default=facts[0].name, models=facts, limits=Limits())


@router.post(
    "/generate",
    response_class=Response,
    responses=DELIVERED | REFUSALS,
    openapi_extra={"requestBody": json_body(Order)},
)
async def generate(request: Request, service: Admitted) -> Response:
    """New sounds. A seed gives the sound that `kickdist generate` gives for it."""
    order = await read_json(request, Order)
    with blaming("model"):
        model = service.catalogue.get(order.model)
    first = _first_request(model, order)
    requests = [replace(first, seed=first.seed + offset) for offset in range(order.count)]
    takes = await service.backend.generate(model, requests, order.bits)
    service.metrics.count(model.name, takes)
    return await deliver(model, first, takes)


@router.post("/score", responses=REFUSALS, openapi_extra={"requestBody": UPLOAD_BODY})
async def score(request: Request, service: Admitted) -> Score:
    """Rate a kick with the quality measure Q, as `kickdist score` does."""
    content, name = await read_upload(request)
    return Score(file=name, **asdict(await service.backend.score(content, name)))


def _first_request(model: Model, order: Order) -> synthesis.Request:
    """Checked one field at a time, to know which to blame."""
    seed = synthesis.random_seed() if order.seed is None else order.seed
    if seed + order.count - 1 > synthesis.MAX_SEED:
        message = f"{order.count} sounds from seed {seed} pass the last seed, {synthesis.MAX_SEED}."
        raise Refusal(422, message, "seed")
    for name, value in order.controls.items():
        with blaming(f"controls.{name}"):
            model.request(seed, controls={name: value})
    with blaming("note"):
        return model.request(
            seed, note=order.note, best_of=order.best_of, controls=order.controls, rate=order.rate
        )


def _facts(model: Model) -> ModelFacts:
    step = model.facts.get("step")
    return ModelFacts(
        name=model.name,
        preset=model.config.preset,
        checksum=model.checksum,
        step=int(step) if isinstance(step, int | float) else None,
        controls=[ControlFacts(**asdict(control)) for control in model.controls],
    )
