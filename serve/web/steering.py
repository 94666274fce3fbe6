"""The routes that start from a sound: vary, reshape, morph and invert, and kits."""

import asyncio
from dataclasses import replace
from pathlib import PurePath

from fastapi import APIRouter, Request, Response

from kickdist.audio import RATE
from kickdist.controls import ControlValues
from kickdist.errors import known
from kickdist.export.casting import cast
from kickdist.export.kit import Recorder
from kickdist.export.names import numbered, plain
from kickdist.export.samplers import kit_files
from kickdist.inference.latent.point import Latent
from kickdist.inference.model import Model
from kickdist.inference.request import Request as SoundRequest
from serve import worker
from serve.backend import Refusal, Upload, blaming
from serve.web.bodies import (
    as_order,
    check_controls,
    checked_request,
    edits_of,
    extras_of,
    first_request,
    order_body,
    read_order,
)
from serve.web.delivery import DELIVERED, PACKED, answer, attachment, deliver, described, zipped
from serve.web.schemas import (
    REFUSALS,
    Inversion,
    KitOrder,
    KitPad,
    Morph,
    Point,
    Reshaping,
    Source,
    Variation,
    problems,
)
from serve.web.service import Admitted, Service

router = APIRouter(prefix="/v1", responses=problems(401, 403) | REFUSALS)
MAX_EDITED_KIT_SAMPLES = 100_000_000
KIT = described("A zip with the samples, an SFZ instrument and a Hydrogen drumkit.", ["application/zip"], {})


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


@router.post("/reshape", response_class=Response, responses=DELIVERED, openapi_extra=order_body(Reshaping))
async def reshape(request: Request, service: Admitted) -> Response:
    """Changed copies of a recording, as `kickdist reshape` makes them."""
    order = await read_order(request, Reshaping)
    model = _model(service, order.model)
    first = first_request(model, as_order(order))
    requests = list(replace(first, amount=order.amount).series(order.count))
    with service.inverting():
        sounds = await service.backend.run(
            model, "source", worker.reshape, order.source, requests, order.bits
        )
    names = [numbered(f"reshaped-{PurePath(order.source.name).stem}", each.seed) for each in requests]
    return await answer(service, model, dict(zip(names, requests, strict=True)), sounds)


@router.post("/kit", response_class=Response, responses=KIT, openapi_extra=order_body(KitOrder))
async def kit(request: Request, service: Admitted) -> Response:
    """A playable kit, as `kickdist kit` writes it."""
    order = await read_order(request, KitOrder)
    with blaming("model"):
        model = service.catalogue.get(order.model)
    if order.rolls and (order.pads or order.seed is None):
        raise Refusal(
            422, "rolls needs the seed of the kit whose other pads are to stay, and no pads.", "rolls"
        )
    first = first_request(model, as_order(order).model_copy(update={"rate": RATE}))
    record = Recorder(order.velocity_layers, order.round_robins, order.bits, order.rate).pad
    with service.inverting():
        planned = [
            _pad(service, model, f"pads.{index}", pad, order) for index, pad in enumerate(order.pads or ())
        ]
        if not planned:
            blamed = "rolls" if order.rolls else "model"
            parts = await service.backend.run(model, blamed, cast, first, order.bass, order.rolls)
            planned = [(model, *part) for part in parts]
        _check_size(order, [(maker, each) for maker, each, *_ in planned])
        pads = [await service.backend.run(maker, "model", record, *rest) for maker, *rest in planned]
    name = plain(order.name or f"{model.name}-{first.seed}")
    with blaming("bass"):
        content = await asyncio.to_thread(lambda: zipped(kit_files(name, pads, order.bass)))
    return Response(content, 200, {"Content-Disposition": attachment(f"{name}.zip")}, "application/zip")


@router.post("/morph", response_class=Response, responses=PACKED, openapi_extra=order_body(Morph))
async def morph(request: Request, service: Admitted) -> Response:
    """Sounds that go from one source to another, as `kickdist morph` makes them."""
    order = await read_order(request, Morph)
    model = _model(service, order.model)
    shared = checked_request(model, order, _beside_code(model, "start", order.start))
    with blaming("layers"):
        for layer in order.layers or ():
            known("layer", layer, model.layers)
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
        message = (
            f"The model {model.name} has no latent controls, so it cannot vary, reshape, morph or invert."
        )
        raise Refusal(422, message, "model")
    return model


def _pad(
    service: Service, model: Model, field: str, pad: KitPad, kit: KitOrder
) -> tuple[Model, SoundRequest, str | None, int | None]:
    by_role = model.goes_by_role(model.request(0, by_role=kit.by_role))  # so that all pads are balanced
    with blaming(f"{field}.model"):
        model = service.catalogue.get(pad.model or model.name)
    edits = edits_of(pad, f"{field}.", kit)
    with blaming(f"{field}.note"):
        request = replace(_request(model, field, pad), note=pad.note, edits=edits, extras=extras_of(kit))
    return model, replace(request, by_role=by_role), pad.name, None


def _check_size(order: KitOrder, pads: list[tuple[Model, SoundRequest]]) -> None:
    """Edits can make a kit a hundred times as large as it is without them."""
    seconds = sum(
        each.seconds(model.seconds) * each.tracks for model, each in pads if each.edits or each.extras
    )
    if seconds * order.rate * order.velocity_layers * order.round_robins > MAX_EDITED_KIT_SAMPLES:
        message = "This kit is too large. Ask for a shorter length, a lower rate, or fewer hits on each pad."
        raise Refusal(422, message, "length")


def _beside_code(model: Model, field: str, source: Source | Upload) -> ControlValues:
    """The source's controls that its point does not hold, such as noise. They carry over to what is made."""
    if isinstance(source, Upload):
        return {}
    check_controls(model, source.controls, f"{field}.controls")
    own = {control.name for control in model.player.controls}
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
    return model.locate(_request(model, field, source))


def _request(model: Model, field: str, source: Source) -> SoundRequest:
    if source.code is None and source.seed is None:
        raise Refusal(422, f"{field} needs a code or a seed.", field)
    if source.amount and (source.code is None or source.seed is None):
        raise Refusal(422, f"{field}.amount needs both a code and a seed.", f"{field}.amount")
    check_controls(model, source.controls, f"{field}.controls")
    with blaming(f"{field}.code"):
        point = None if source.code is None else model.decode(source.code)
    return model.request(source.seed or 0, controls=source.controls, source=point, amount=source.amount)
