"""The routes that start from a sound: vary, morph and invert."""

import asyncio
from dataclasses import replace

from fastapi import APIRouter, Request, Response

from kickdist.errors import unknown
from kickdist.export.names import numbered
from kickdist.inference.latent.point import Latent
from kickdist.inference.model import Model
from kickdist.synth import ControlValues
from serve.backend import Refusal, Upload, blaming
from serve.web.bodies import check_controls, checked_request, first_request, order_body, read_order
from serve.web.delivery import DELIVERED, PACKED, deliver
from serve.web.schemas import REFUSALS, Inversion, Morph, Point, Source, Variation, problems
from serve.web.service import Admitted, Service

router = APIRouter(prefix="/v1", responses=problems(401, 403) | REFUSALS)


@router.post("/vary", response_class=Response, responses=DELIVERED, openapi_extra=order_body(Variation))
async def vary(request: Request, service: Admitted) -> Response:
    """More sounds like the source, as `kickdist vary` makes them."""
    order = await read_order(request, Variation)
    model = _model(service, order.model)
    first = first_request(model, order, _beside_code(model, "source", order.source))
    (source,) = await _points(service, model, source=order.source)
    requests = list(
        replace(first, source=source, amount=order.amount, note=first.note or source.note).series(order.count)
    )
    names = [numbered(f"{model.name}-variation", each.seed) for each in requests]
    return await deliver(service, model, dict(zip(names, requests, strict=True)), order.bits)


@router.post("/morph", response_class=Response, responses=PACKED, openapi_extra=order_body(Morph))
async def morph(request: Request, service: Admitted) -> Response:
    """Sounds that go from one source to another, as `kickdist morph` makes them."""
    order = await read_order(request, Morph)
    model = _model(service, order.model)
    shared = checked_request(model, order, _beside_code(model, "start", order.start))
    if strangers := [layer for layer in order.layers or () if layer not in model.layers]:
        raise Refusal(422, f"layers: {unknown('layer', strangers[0], model.layers)}", "layers")
    start, end = await _points(service, model, start=order.start, end=order.end)
    named = {
        numbered(f"{model.name}-morph", step, digits=2): replace(shared, source=point)
        for step, point in enumerate(model.steps(start, end, order.count, order.layers), 1)
    }
    return await deliver(service, model, named, order.bits)


@router.post("/invert", openapi_extra=order_body(Inversion))
async def invert(request: Request, service: Admitted) -> Point:
    """The source's code. A file takes seconds to invert, and its code then stands for it at no cost."""
    order = await read_order(request, Inversion)
    model = _model(service, order.model)
    (point,) = await _points(service, model, source=order.source)
    return Point(model=model.name, checksum=model.checksum, code=point.code, note=point.note)


def _model(service: Service, name: str | None) -> Model:
    with blaming("model"):
        model = service.catalogue.get(name)
    if not model.layers:
        message = f"The model {model.name} has no latent controls, so it cannot vary, morph or invert."
        raise Refusal(422, message, "model")
    return model


def _beside_code(model: Model, field: str, source: Source | Upload) -> ControlValues:
    """The source's controls that its point does not hold, such as noise. They carry over to what is made."""
    if isinstance(source, Upload):
        return {}
    check_controls(model, source.controls, f"{field}.controls")
    own = {control.name for control in model.synth.controls}
    return {name: value for name, value in source.controls.items() if name in own}


async def _points(service: Service, model: Model, **sources: Source | Upload) -> list[Latent]:
    """One for each field. Files come last, so that no time is spent on them for a request that will fail."""
    points = {
        field: await asyncio.to_thread(_locate, model, field, source)
        for field, source in sources.items()
        if isinstance(source, Source)
    }
    if uploads := {field: source for field, source in sources.items() if isinstance(source, Upload)}:
        with service.inverting():
            for field, upload in uploads.items():
                points[field] = await service.backend.invert(model, upload, field)
                service.metrics.inversions.labels(model.name).inc()
    return [points[field] for field in sources]


def _locate(model: Model, field: str, source: Source) -> Latent:
    if source.code is None and source.seed is None:
        raise Refusal(422, f"{field} needs a code or a seed.", field)
    if source.amount and (source.code is None or source.seed is None):
        raise Refusal(422, f"{field}.amount needs both a code and a seed.", f"{field}.amount")
    check_controls(model, source.controls, f"{field}.controls")
    with blaming(f"{field}.code"):
        point = None if source.code is None else model.decode(source.code)
    request = model.request(source.seed or 0, controls=source.controls, source=point, amount=source.amount)
    return model.locate(request)
