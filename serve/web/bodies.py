"""Reading a request's body, and no more of it than the limit."""

import asyncio
from collections.abc import AsyncGenerator
from typing import Any, TypeVar

from fastapi import Request
from pydantic import BaseModel, ValidationError
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from kickdist.errors import unknown
from kickdist.reports.tables import printable
from serve.backend import Refusal
from serve.web.schemas import MAX_JSON_BYTES, MAX_UPLOAD_BYTES

Body = TypeVar("Body", bound=BaseModel)

ARRIVAL_SECONDS = 60.0
"""A body that trickles in holds a place in the queue."""
FORM_BYTES = 16_000
"""Room for what a form wraps around its file."""
UNNAMED = "upload"

_BINARY = {"type": "string", "format": "binary"}
_FORM = {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
UPLOAD_BODY = {
    "required": True,
    "content": {"multipart/form-data": {"schema": _FORM}, "application/octet-stream": {"schema": _BINARY}},
}
"""What `read_upload` takes, in OpenAPI's terms."""


def json_body(schema: type[BaseModel]) -> dict[str, Any]:
    """What `read_json` takes, in OpenAPI's terms."""
    return {"required": False, "content": {"application/json": {"schema": schema.model_json_schema()}}}


async def read_json(request: Request, schema: type[Body]) -> Body:
    """The body as JSON whatever its declared type, because `curl -d` declares a form. It may be empty."""
    too_large = Refusal(413, f"The body is over the limit of {MAX_JSON_BYTES:,} bytes.")
    content = await _read(request, MAX_JSON_BYTES, too_large)
    try:
        return schema.model_validate_json(content or b"{}")
    except ValidationError as error:
        problem = error.errors()[0]
    if not problem["loc"]:
        raise Refusal(400, f"The body must be a JSON object ({problem['msg']}).")
    field = ".".join(map(str, problem["loc"][:2]))  # anything deeper is the member of a union
    if problem["type"] == "extra_forbidden":
        raise Refusal(422, str(unknown("field", field, schema.model_fields)), field)
    raise Refusal(422, f"{field} {problem['msg'].removeprefix('Input ')}.", field)


async def read_upload(request: Request) -> tuple[bytes, str]:
    """The content and name of the form's `file`, or of the body itself if it is no form."""
    too_large = Refusal(413, f"The file is over the limit of {MAX_UPLOAD_BYTES / 1e6:g} MB.", "file")
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return await _read(request, MAX_UPLOAD_BYTES, too_large), UNNAMED
    content, name = await _file_in(request, await _read(request, MAX_UPLOAD_BYTES + FORM_BYTES, too_large))
    if len(content) > MAX_UPLOAD_BYTES:
        raise too_large
    return content, name


async def _file_in(request: Request, body: bytes) -> tuple[bytes, str]:
    async def stream() -> AsyncGenerator[bytes, None]:
        for start in range(0, len(body), FORM_BYTES):
            yield body[start : start + FORM_BYTES]
            await asyncio.sleep(0)  # the parser is Python, and would hold up other requests

    try:
        form = await MultiPartParser(request.headers, stream(), max_files=1, max_fields=16).parse()
    except (MultiPartException, ValueError, LookupError) as error:
        raise Refusal(400, "The form is malformed. It must hold one file, named file.", "file") from error
    try:
        file = form.get("file")
        if not isinstance(file, UploadFile):
            raise Refusal(422, "The form must hold a file in the field named file.", "file")
        if extra := next((name for name in form if name != "file"), None):
            raise Refusal(422, str(unknown("field", extra, ["file"])), extra)
        return await file.read(), printable(file.filename or UNNAMED)
    finally:
        await form.close()


async def _read(request: Request, limit: int, too_large: Refusal) -> bytes:
    """A declared length is refused unread, and a chunked body at the chunk that passes the limit."""
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and float(declared) > limit:
        raise too_large
    content = bytearray()
    try:
        async with asyncio.timeout(ARRIVAL_SECONDS):
            async for chunk in request.stream():
                content += chunk
                if len(content) > limit:
                    raise too_large
    except TimeoutError as error:
        raise Refusal(408, f"The body did not arrive within {ARRIVAL_SECONDS:g} seconds.") from error
    except ClientDisconnect as error:
        raise Refusal(400, "The body was cut off.") from error
    return bytes(content)
