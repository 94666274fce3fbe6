"""Finished sounds as an answer: one WAV file, or a zip with a manifest."""

import asyncio
import io
import json
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote

from fastapi import Response

from kickdist.export.extras import extra_names
from kickdist.inference.model import Model
from kickdist.inference.request import Request
from serve.backend import EncodedSound
from serve.web.service import Service

_BINARY = {"schema": {"type": "string", "format": "binary"}}
_HEADERS = {
    "X-Kickdist-Model": ("string", "The model's name, percent-encoded."),
    "X-Kickdist-Checksum": ("string", "SHA-256 of the model's weights."),
    "X-Kickdist-Seed": ("integer", "The seed of the first sound."),
}
_SINGLE_HEADERS = {
    "X-Kickdist-Candidate": ("integer", "Of a single sound: the seed that gives it without `best_of`."),
    "X-Kickdist-Class": ("string", "Of a single sound: its class, percent-encoded."),
    "X-Kickdist-Q": ("number", "Of a single sound: its quality measure Q. Lower is better."),
    "X-Kickdist-Tuned": ("boolean", "Of a single sound with a note: false if it has no pitch to tune."),
}


def described(
    description: str, kinds: Sequence[str], headers: Mapping[str, tuple[str, str]]
) -> dict[int | str, dict[str, Any]]:
    explained = {
        name: {"schema": {"type": kind}, "description": text} for name, (kind, text) in headers.items()
    }
    return {200: {"description": description, "content": dict.fromkeys(kinds, _BINARY), "headers": explained}}


DELIVERED = described(
    "One WAV file, or a zip of several or of extras, with `manifest.json`.",
    ["audio/wav", "application/zip"],
    _HEADERS | _SINGLE_HEADERS,
)
"""What `deliver` gives, in OpenAPI's terms."""
PACKED = described("A zip of WAV files, with `manifest.json`.", ["application/zip"], _HEADERS)
"""The same, where there are always several sounds."""


async def deliver(service: Service, model: Model, named: Mapping[str, Request], bits: int) -> Response:
    """Make the sound of each request, as the file of its name. They differ only in seed and source."""
    return await answer(
        service, model, named, await service.backend.generate(model, list(named.values()), bits)
    )


async def answer(
    service: Service, model: Model, named: Mapping[str, Request], sounds: Sequence[EncodedSound]
) -> Response:
    service.metrics.count(model.name, sounds)
    name, first = next(iter(named.items()))
    headers = {
        "X-Kickdist-Model": quote(model.name, safe="", errors="replace"),
        "X-Kickdist-Checksum": model.checksum,
        "X-Kickdist-Seed": str(first.seed),
    }
    if len(sounds) > 1 or first.extras:
        headers["Content-Disposition"] = attachment(name.removesuffix(".wav") + ".zip")
        return Response(await asyncio.to_thread(_pack, model, named, sounds), 200, headers, "application/zip")
    (sound,) = sounds
    headers |= {
        "Content-Disposition": attachment(name),
        "X-Kickdist-Candidate": str(sound.candidate),
        "X-Kickdist-Q": f"{sound.q:.6f}",
    }
    if sound.drum is not None:
        headers["X-Kickdist-Class"] = quote(sound.drum, safe="", errors="replace")
    if sound.tuned is not None:
        headers["X-Kickdist-Tuned"] = json.dumps(sound.tuned)
    return Response(sound.wav, 200, headers, "audio/wav")


def attachment(name: str) -> str:
    """Headers are ASCII, so any other name is given twice, as RFC 6266 has it."""
    plain = name.encode("ascii", "replace").decode().replace("?", "_")
    return f'attachment; filename="{plain}"' + ("" if plain == name else f"; filename*=UTF-8''{quote(name)}")


def _pack(model: Model, named: Mapping[str, Request], sounds: Sequence[EncodedSound]) -> bytes:
    files, first = dict(zip(named, sounds, strict=True)), next(iter(named.values()))
    manifest = {
        "model": model.name,
        "checksum": model.checksum,
        "note": first.note,
        "best_of": first.best_of,
        "controls": dict(first.controls),
        "rate": first.rate,
        "amount": first.amount if first.source or first.amount else None,
        "sounds": [_entry(model, name, named[name], sound) for name, sound in files.items()],
    }
    if first.edits:
        manifest["edits"] = dict(first.edits)
    contents = {name: sound.wav for name, sound in files.items()}
    for name, sound in files.items():
        contents |= {name.removesuffix(".wav") + ending: content for ending, content in sound.extras}
    contents["manifest.json"] = json.dumps(manifest, indent=2).encode()
    return zipped(contents)


def zipped(contents: Mapping[str, bytes]) -> bytes:
    """Stored and not deflated, which gains little on audio. No entry is dated, so the bytes repeat."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in contents.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16  # a plain file that all may read
            archive.writestr(entry, content)
    return buffer.getvalue()


def _entry(model: Model, name: str, request: Request, sound: EncodedSound) -> dict[str, Any]:
    """A seed makes its own sound again, so only a variation or a step needs a code."""
    code = model.locate(request, sound.candidate).code if request.source else None
    facts = {"seed": sound.seed, "candidate": sound.candidate, "q": sound.q, "tuned": sound.tuned}
    extras = {"extras": extra_names(name, request.extras)} if request.extras else {}
    return {"file": name, "class": sound.drum, **facts, "code": code, **extras}
