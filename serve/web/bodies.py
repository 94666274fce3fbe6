"""From a request's body to what a model is asked for. No more of a body is read than its limit."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

import fastapi
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Message

from kickdist.controls import ControlValues
from kickdist.errors import unknown
from kickdist.hosting import TooLarge, limited
from kickdist.inference.model import Model
from kickdist.inference.request import MAX_SEED, Request, random_seed
from kickdist.instrument.edits import EDITS, EXTRAS, Edits, checked
from kickdist.reports.tables import printable
from serve.backend import Refusal, Upload, allowance, blaming
from serve.web.schemas import MAX_COUNT, MAX_JSON_BYTES, MAX_UPLOAD_BYTES, Morph, Order, Source

Body = TypeVar("Body", bound=BaseModel)

ARRIVAL_SECONDS = 60.0
"""For a body. The studio's large files get longer, but may not pause for this long."""
MAX_FORM_FIELDS = 64
UNNAMED = "upload"

_BINARY = {"type": "string", "format": "binary"}
_FORM = {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
UPLOAD_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "multipart/form-data": {"schema": _FORM},
            "application/octet-stream": {"schema": _BINARY},
        },
    }
}
"""What `read_upload` takes, in OpenAPI's terms."""


def order_body(schema: type[BaseModel]) -> dict[str, Any]:
    """What `read_order` takes, in OpenAPI's terms."""
    as_json, as_form = (_inlined(schema.model_json_schema()) for _ in range(2))
    content = {"application/json": {"schema": as_json}}
    for name in (sources := _source_fields(schema)):
        as_form["properties"][name] = _BINARY | {"description": schema.model_fields[name].description}
    if sources:
        as_form.pop("examples", None)
        content["multipart/form-data"] = {"schema": as_form}
    if any(field.annotation == Upload for field in schema.model_fields.values()):
        del content["application/json"]
    return {"requestBody": {"required": bool(sources), "content": content}}


def _inlined(schema: Any, definitions: dict[str, Any] | None = None) -> Any:
    """Without references, which would point into the whole document."""
    if isinstance(schema, list):
        return [_inlined(each, definitions) for each in schema]
    if not isinstance(schema, dict):
        return schema
    definitions = schema.pop("$defs", definitions)
    target = (definitions or {}).get(schema.get("$ref", "").rpartition("/")[2], {})
    return {key: _inlined(value, definitions) for key, value in (target | schema).items() if key != "$ref"}


async def read_order(request: fastapi.Request, schema: type[Body]) -> Body:
    """The body as JSON whatever its declared type, because `curl -d` declares a form. It may be empty.

    If the schema has sources, it may be a multipart form instead, in which they can be files.
    """
    try:
        if (sources := _source_fields(schema)) and _is_form(request):
            return schema.model_validate(_values(await _read_form(request, sources), schema))
        too_large = Refusal(413, f"The body is over the limit of {MAX_JSON_BYTES:,} bytes.")
        return schema.model_validate_json(await _read(request, MAX_JSON_BYTES, too_large) or b"{}")
    except ValidationError as error:
        raise _refusal(error, schema) from None


async def read_upload(request: fastapi.Request) -> Upload:
    """The form's `file`, or the body itself if it is no form."""
    if not _is_form(request):
        return Upload(await _read(request, MAX_UPLOAD_BYTES, _too_large("file")), UNNAMED)
    form = dict(await _read_form(request, ["file"]))
    if not isinstance(file := form.pop("file", None), Upload):
        raise Refusal(422, "The form must hold a file in the field named file.", "file")
    if extra := next(iter(form), None):
        raise Refusal(422, str(unknown("field", extra, ["file"])), extra)
    return file


def first_request(model: Model, order: Order, inherited: ControlValues | None = None) -> Request:
    """The request for the first of `order.count` seeds in a row."""
    seed = random_seed() if order.seed is None else order.seed
    if seed + order.count - 1 > MAX_SEED:
        raise Refusal(422, f"{order.count} sounds from seed {seed} pass the last seed, {MAX_SEED}.", "seed")
    return replace(
        checked_request(model, order, inherited), seed=seed, best_of=order.best_of, by_role=order.by_role
    )


def checked_request(model: Model, order: Order | Morph, inherited: ControlValues | None = None) -> Request:
    """For seed 0. The order's own controls win over the `inherited`."""
    if order.count > (most := allowance(model, MAX_COUNT)):
        raise Refusal(422, f"count should be at most {most} for sounds of {model.seconds:g} s.", "count")
    check_controls(model, order.controls, "controls")
    with blaming("note"):
        controls = {**(inherited or {}), **order.controls}
        request = model.request(0, note=order.note, controls=controls, rate=order.rate)
    request = replace(request, edits=edits_of(order), extras=extras_of(order))
    if order.count > (most := allowance(model, MAX_COUNT, request)):
        raise Refusal(422, f"count should be at most {most} with this length, width and stems.", "count")
    return request


def edits_of(order: BaseModel, prefix: str = "", inherited: BaseModel | None = None) -> Edits:
    """All but the note. They are checked one at a time, to know which to blame."""
    given = {
        name: value
        for fields in filter(None, (inherited, order))
        for name, value in fields
        if name in EDITS and name != "note" and value is not None
    }
    for name in sorted(given, key=lambda name: name != "bpm"):
        with blaming(prefix + name):
            checked({"bpm": given.get("bpm"), name: given[name]})
    return checked(given)


def extras_of(order: BaseModel) -> frozenset[str]:
    return frozenset(name for name in EXTRAS if getattr(order, name))


def as_order(other: BaseModel) -> Order:
    """With those of its fields that an `Order` has."""
    return Order.model_construct(**{name: value for name, value in other if name in Order.model_fields})


def check_controls(model: Model, values: ControlValues, field: str) -> None:
    """One at a time, to know which to blame."""
    for name, value in values.items():
        with blaming(f"{field}.{name}"):
            model.request(0, controls={name: value})


def _refusal(error: ValidationError, schema: type[BaseModel]) -> Refusal:
    # A misspelt field explains a missing one.
    problem = min(error.errors(), key=lambda problem: problem["type"] == "missing")
    if not (path := problem["loc"]):
        return Refusal(400, f"The body must be a JSON object ({problem['msg']}).")
    # Anything deeper than a control's name is the member of a union.
    field = ".".join(map(str, path[: 2 if path[0] == "controls" else 3]))
    if problem["type"] == "extra_forbidden":
        inner = [f"{field.rpartition('.')[0]}.{name}" for name in Source.model_fields]
        known = inner if path[1:] else schema.model_fields
        return Refusal(422, str(unknown("field", field, known)), field)
    if problem["type"] == "missing":
        return Refusal(422, f"{field} is required.", field)
    return Refusal(422, f"{field} {problem['msg'].removeprefix('Input ').removeprefix('List ')}.", field)


@cache
def _source_fields(schema: type[BaseModel]) -> list[str]:
    return [
        name for name, field in schema.model_fields.items() if field.annotation in (Source | Upload, Upload)
    ]


def _values(form: Sequence[tuple[str, str | Upload]], schema: type[BaseModel]) -> dict[str, object]:
    """A form holds only text. A list is a repeated field or has commas, and all else but a string is JSON."""
    kinds = {name: field.annotation for name, field in schema.model_fields.items()}
    values: dict[str, Any] = {}
    for name, value in form:
        if isinstance(value, Upload) or kinds.get(name) == str | None:
            values[name] = value
        elif kinds.get(name) == list[str] | None:
            before = values.get(name)
            values[name] = [*(before if isinstance(before, list) else ()), *value.split(",")]
        else:
            try:
                values[name] = from_json(value)
            except ValueError:
                values[name] = value  # for the schema to refuse by name
    return values


def _is_form(request: fastapi.Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith("multipart/form-data")


def _too_large(field: str | None) -> Refusal:
    subject = f"The {field}" if field else "A file"
    return Refusal(413, f"{subject} is over the limit of {MAX_UPLOAD_BYTES / 1e6:g} MB.", field)


@contextmanager
def arriving(request: fastapi.Request, limit: int, too_large: Refusal) -> Iterator[fastapi.Request]:
    """`request`, of which no more than `limit` bytes can be read, and not for long."""
    seconds = ARRIVAL_SECONDS * max(1, limit // (4 * MAX_UPLOAD_BYTES))

    async def unless_stalled() -> Message:
        try:
            async with asyncio.timeout(ARRIVAL_SECONDS):
                return await request.receive()
        except TimeoutError as error:
            raise Refusal(408, f"No more of the body came for {ARRIVAL_SECONDS:g} seconds.") from error

    try:
        receive = limited(unless_stalled, request.headers.get("content-length"), limit, seconds)
        yield fastapi.Request(request.scope, receive)
    except TooLarge:
        raise too_large from None
    except TimeoutError as error:
        raise Refusal(408, f"The body did not arrive within {seconds:g} seconds.") from error
    except ClientDisconnect as error:
        raise Refusal(400, "The body was cut off.") from error


@contextmanager
def _into_memory(request: fastapi.Request, limit: int, too_large: Refusal) -> Iterator[fastapi.Request]:
    with (
        request.app.state.service.receiving(request.receive) as receive,
        arriving(fastapi.Request(request.scope, receive), limit, too_large) as request,
    ):
        yield request


async def _read(request: fastapi.Request, limit: int, too_large: Refusal) -> bytes:
    with _into_memory(request, limit, too_large) as request:
        return await request.body()


async def _read_form(request: fastapi.Request, files: Sequence[str]) -> list[tuple[str, str | Upload]]:
    """Its fields in order, but for empty ones. There is room for as many files as `files` names."""
    blamed = files[0] if len(files) == 1 else None
    limits = {"max_files": len(files), "max_fields": MAX_FORM_FIELDS, "max_part_size": MAX_JSON_BYTES}
    with _into_memory(request, len(files) * MAX_UPLOAD_BYTES + MAX_JSON_BYTES, _too_large(blamed)) as request:
        try:
            async with request.form(**limits) as form:
                return [(name, await _content(name, part)) for name, part in form.multi_items() if part != ""]
        except (HTTPException, ValueError, LookupError) as error:
            message = f"The form is malformed. It may hold no file but {' and '.join(files)}."
            raise Refusal(400, message, blamed) from error


async def _content(name: str, part: str | UploadFile) -> str | Upload:
    if isinstance(part, str):
        return part
    if len(content := await part.read()) > MAX_UPLOAD_BYTES:
        raise _too_large(name)
    return Upload(content, printable(part.filename or UNNAMED))
