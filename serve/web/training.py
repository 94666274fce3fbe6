"""The routes that only `kickdist studio` has: uploading samples, training, and the library of models."""

import asyncio
import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import FileResponse
from pydantic import BaseModel, Field

from kickdist.data.drums import drums_named
from kickdist.export.names import plain
from kickdist.models.modelfile import SUFFIX
from serve.backend import Refusal, blaming
from serve.web.bodies import arriving, order_body, read_order
from serve.web.delivery import attachment
from serve.web.schemas import REFUSALS, Strict, problems
from serve.web.service import Admitted, Service, Shared
from serve.workshop import MAX_FILE_BYTES, MAX_FILES, MAX_PACK_BYTES, Status, Workshop

MAX_MODEL_BYTES = 1_000_000_000
MAX_MINUTES = 120

router = APIRouter(prefix="/v1", responses=problems(401, 403, 404, 409) | REFUSALS)


async def _workshop(request: Request) -> Workshop:
    return request.app.state.workshop


Shop = Annotated[Workshop, Depends(_workshop)]
Name = Annotated[str, Query(min_length=1, max_length=1000, description="A label, which is never a path.")]


class NewPack(BaseModel):
    pack: str
    max_files: int = MAX_FILES
    max_file_bytes: int = MAX_FILE_BYTES
    max_bytes: int = MAX_PACK_BYTES


class LeftOut(BaseModel):
    left_out: str = Field(description="Which file, and why.")


class TrainingOrder(Strict):
    pack: str
    name: str = Field(min_length=1, max_length=200, description="For the new model.")
    start_from: str = Field(description="One of the models being served.")
    only: list[str] = Field([], description="The drums to learn, each as a class. Else all files, as one.")
    minutes: float = Field(2, gt=0, le=MAX_MINUTES)


class TrainingState(BaseModel):
    name: str
    status: Status
    progress: float
    step: int = Field(description="Of the newest sounds to play; 0 before the first.")
    message: str = Field(description="Why it failed, or why its model could not be saved.")


class Added(BaseModel):
    model: str


@router.post("/packs")
def new_pack(shop: Shop) -> NewPack:
    """Begin an upload of samples. It takes the place of the one before."""
    return NewPack(pack=shop.new_pack().id)


@router.post("/packs/{pack}/files")
async def add_file(pack: str, name: Name, request: Request, shop: Shop) -> LeftOut | None:
    """The body is one sample, or a zip. `name` is its path within the dropped folder.

    The answer is null, unless it is a zip that cannot be read. The upload then goes on without it.
    """
    target = shop.pack(pack)
    async with _received(request, shop, min(MAX_FILE_BYTES, MAX_PACK_BYTES - target.bytes)) as file:
        cause = await asyncio.to_thread(target.add, file, name)
    return LeftOut(left_out=cause) if cause else None


@router.post("/packs/{pack}/kinds")
def kinds(pack: str, shop: Shop) -> dict[str, int]:
    """End the upload, and count its files by the drum that their names say."""
    with blaming("pack"):
        return shop.pack(pack).kinds()


@router.post("/training", openapi_extra=order_body(TrainingOrder))
async def train(request: Request, shop: Shop, service: Admitted) -> TrainingState | None:
    """Start training. The model is served once it is done."""
    order = await read_order(request, TrainingOrder)
    pack = shop.pack(order.pack)
    path = _file_of(service, order.start_from, "start_from")
    with blaming("only"):
        flags = [f"--only={drum}" for drum in drums_named(order.only)] or ["--classes=none"]
    await asyncio.to_thread(kinds, order.pack, shop)
    shop.train(pack, [*flags, f"--from={path}", f"--minutes={order.minutes}"], plain(order.name))
    return training(shop)


@router.get("/training")
def training(shop: Shop) -> TrainingState | None:
    """The latest training, or null."""
    if not (run := shop.training):
        return None
    status, progress, step = run.state()
    return TrainingState(name=run.name, status=status, progress=progress, step=step, message=run.message)


@router.delete("/training")
def cancel(shop: Shop) -> TrainingState | None:
    if shop.training:
        shop.training.cancel()
    return training(shop)


@router.get("/training/sounds/{step}/{index}", response_class=Response)
def training_sound(step: int, index: int, shop: Shop) -> Response:
    """One of eight sounds, from the same seeds at each step that has any."""
    if (
        max(abs(step), abs(index)) > 10**9
        or not shop.training
        or not shop.training.sample(step, index).exists()
    ):
        raise Refusal(404, "There is no such sound.")
    return FileResponse(shop.training.sample(step, index), media_type="audio/wav")


@router.post("/library")
async def add_model(name: Name, request: Request, shop: Shop) -> Added:
    """The body is a model file, which is kept and served."""
    async with _received(request, shop, MAX_MODEL_BYTES) as file:
        with blaming("model"):
            return Added(model=await asyncio.to_thread(shop.library.add, file, name.removesuffix(SUFFIX)))


@router.get("/library", response_class=Response)
def download_model(name: Name, service: Shared) -> Response:
    """The file of a model that is being served."""
    path, name = _file_of(service, name, "name"), service.catalogue.get(name).name
    return FileResponse(path, headers={"Content-Disposition": attachment(plain(name) + SUFFIX)})


def _file_of(service: Service, name: str, field: str) -> Path:
    with blaming(field):
        path = service.catalogue.path(name)
    if path is None:
        raise Refusal(404, "That model has no file.", field)
    try:
        path.open("rb").close()
    except OSError as error:
        raise Refusal(404, f"The file of {name} cannot be read any more: {error.strerror}.") from error
    return path


@asynccontextmanager
async def _received(request: Request, shop: Workshop, limit: int) -> AsyncIterator[Path]:
    """The body, in a file that lasts for the block."""
    path = shop.folder / uuid.uuid4().hex
    too_large = Refusal(413, f"The file is over the limit of {max(limit, 0) / 1e6:,.0f} MB.")
    try:
        with arriving(request, limit, too_large) as request, path.open("wb") as file:
            async for chunk in request.stream():
                file.write(chunk)
        yield path
    except OSError as error:
        raise Refusal(409, f"The file cannot be stored: {error.strerror}.") from error
    finally:
        path.unlink(missing_ok=True)
