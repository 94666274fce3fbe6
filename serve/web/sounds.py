"""The routes that list models, generate sounds and score them."""

from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from kickdist.export.writing import file_name
from kickdist.inference.model import HUMAN_AMOUNT
from serve.backend import allowance, blaming
from serve.catalogue import Outline
from serve.web.bodies import UPLOAD_BODY, first_request, order_body, read_order, read_upload
from serve.web.delivery import DELIVERED, deliver
from serve.web.schemas import (
    MAX_COUNT,
    REFUSALS,
    ControlFacts,
    Limits,
    Listing,
    ModelFacts,
    Order,
    Score,
    problems,
)
from serve.web.service import Admitted, Shared

router = APIRouter(prefix="/v1", responses=problems(401, 403))


@router.get("/models")
async def models(service: Shared) -> Listing:
    """The models being served, their controls, and the limits on a request."""
    facts = [_facts(model) for model in service.catalogue]
    return Listing(
        default=facts[0].name,
        featured=service.catalogue.featured,
        aliases=service.catalogue.aliases,
        trains=service.trains,
        models=facts,
        limits=Limits(),
        human_amount=HUMAN_AMOUNT,
    )


@router.post(
    "/generate", response_class=Response, responses=DELIVERED | REFUSALS, openapi_extra=order_body(Order)
)
async def generate(request: Request, service: Admitted) -> Response:
    """New sounds. A seed gives the sound that `kickdist generate` gives for it."""
    order = await read_order(request, Order)
    with blaming("model"):
        model = service.catalogue.get(order.model)
    requests = first_request(model, order).series(order.count)
    named = {file_name(model, each.seed): each for each in requests}
    return await deliver(service, model, named, order.bits)


@router.post("/score", responses=REFUSALS, response_model_exclude_unset=True, openapi_extra=UPLOAD_BODY)
async def score(
    request: Request,
    service: Admitted,
    timbre: Annotated[bool, Query(description="Also give the seven timbral features.")] = False,
) -> Score:
    """Rate a kick with the quality measure Q, as `kickdist score` does."""
    upload = await read_upload(request)
    rated = await service.backend.score(upload, timbre)
    return Score.model_validate({"file": upload.name, **rated.figures()})


def _facts(model: Outline) -> ModelFacts:
    return ModelFacts(
        name=model.name,
        preset=model.preset,
        drum=model.drum,
        checksum=model.checksum,
        step=model.step,
        seconds=model.seconds,
        max_count=allowance(model, MAX_COUNT),
        controls=[
            ControlFacts(**asdict(control), in_code=control.name not in model.own_controls)
            for control in model.controls
        ],
        layers=list(model.layers),
    )
