"""The routes that list the edits, and that make them on a caller's recording or patch."""

import asyncio
from dataclasses import asdict

from fastapi import APIRouter, Request, Response

from kickdist.instrument.edits import EDITS, EXTRAS, checked
from serve import worker
from serve.backend import blaming
from serve.web.bodies import edits_of, extras_of, order_body, read_order
from serve.web.delivery import attachment, described, zipped
from serve.web.schemas import REFUSALS, EditFacts, Editing, EditListing, problems
from serve.web.service import Admitted

router = APIRouter(prefix="/v1", responses=problems(401, 403))
EDITED = described("One WAV file, or a zip of it and its extras.", ["audio/wav", "application/zip"], {})


@router.get("/edits")
async def edits() -> EditListing:
    """The edits that every route for sounds takes, with their units and ranges."""
    return EditListing(edits=[EditFacts(**asdict(each)) for each in EDITS.values()], extras=EXTRAS)


@router.post("/edit", response_class=Response, responses=EDITED | REFUSALS, openapi_extra=order_body(Editing))
async def edit(request: Request, service: Admitted) -> Response:
    """A recording or a patch with edits, as `kickdist edit` writes it."""
    order = await read_order(request, Editing)
    with blaming("note"):
        asked = {**edits_of(order), **checked({"note": order.note})}
    options = order.source, asked, extras_of(order), order.rate, order.bits
    with service.inverting():  # Any model will do, since the work needs none.
        files = await service.backend.run(service.catalogue.get(), "source", worker.edit, *options)
    name = next(iter(files))
    if len(files) == 1:
        return Response(files[name], 200, {"Content-Disposition": attachment(name)}, "audio/wav")
    headers = {"Content-Disposition": attachment(name.removesuffix(".wav") + ".zip")}
    return Response(await asyncio.to_thread(zipped, files), 200, headers, "application/zip")
