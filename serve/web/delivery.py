"""Finished sounds as an answer: one WAV file, or a zip with a manifest."""

import asyncio
import io
import json
import zipfile
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

from fastapi import Response

from kickdist.synthesis.export import file_name
from kickdist.synthesis.model import Model
from kickdist.synthesis.request import Request
from serve.backend import Take

_BINARY = {"schema": {"type": "string", "format": "binary"}}
_HEADERS = {
    "X-Kickdist-Model": ("string", "The model's name, percent-encoded."),
    "X-Kickdist-Checksum": ("string", "SHA-256 of the model's weights."),
    "X-Kickdist-Seed": ("integer", "The seed of the first sound."),
    "X-Kickdist-Q": ("number", "Of a single sound: its quality measure Q. Lower is better."),
    "X-Kickdist-Tuned": ("boolean", "Of a single sound with a note: false if it has no pitch to tune."),
}
DELIVERED: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "One WAV file, or a zip of several with `manifest.json`.",
        "content": {"audio/wav": _BINARY, "application/zip": _BINARY},
        "headers": {
            name: {"schema": {"type": kind}, "description": text} for name, (kind, text) in _HEADERS.items()
        },
    }
}
"""What `deliver` gives, in OpenAPI's terms."""


async def deliver(model: Model, first: Request, takes: Sequence[Take]) -> Response:
    headers = {
        "X-Kickdist-Model": quote(model.name, safe="", errors="replace"),
        "X-Kickdist-Checksum": model.checksum,
        "X-Kickdist-Seed": str(first.seed),
    }
    name = file_name(model, first.seed)
    if len(takes) > 1:
        headers["Content-Disposition"] = _attachment(name.removesuffix(".wav") + ".zip")
        return Response(await asyncio.to_thread(_pack, model, first, takes), 200, headers, "application/zip")
    (take,) = takes
    headers |= {"Content-Disposition": _attachment(name), "X-Kickdist-Q": f"{take.q:.6f}"}
    if take.tuned is not None:
        headers["X-Kickdist-Tuned"] = json.dumps(take.tuned)
    return Response(take.wav, 200, headers, "audio/wav")


def _attachment(name: str) -> str:
    """Headers are ASCII, so any other name is given twice, as RFC 6266 has it."""
    plain = name.encode("ascii", "replace").decode().replace("?", "_")
    return f'attachment; filename="{plain}"' + ("" if plain == name else f"; filename*=UTF-8''{quote(name)}")


def _pack(model: Model, first: Request, takes: Sequence[Take]) -> bytes:
    """Stored and not deflated, which gains little on audio. No entry is dated, so the bytes repeat."""
    files = {file_name(model, take.seed): take for take in takes}
    manifest = {
        "model": model.name,
        "checksum": model.checksum,
        "note": first.note,
        "best_of": first.best_of,
        "controls": dict(first.controls),
        "rate": first.rate,
        "sounds": [
            {"file": name, "seed": take.seed, "candidate": take.candidate, "q": take.q, "tuned": take.tuned}
            for name, take in files.items()
        ],
    }
    contents = {name: take.wav for name, take in files.items()}
    contents["manifest.json"] = json.dumps(manifest, indent=2).encode()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in contents.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16  # a plain file that all may read
            archive.writestr(entry, content)
    return buffer.getvalue()
