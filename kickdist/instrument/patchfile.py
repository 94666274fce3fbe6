"""A patch as JSON. Reader and writer follow the dataclasses' fields and types, so they know no voice."""

import base64
import json
import re
from collections.abc import Callable
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from kickdist.audio import Audio
from kickdist.audio.decoding import UnreadableAudio
from kickdist.audio.reading import file_content
from kickdist.errors import KickdistError, unknown
from kickdist.instrument.curves import Curve
from kickdist.instrument.limits import MOST_ITEMS, Unplayable, check, check_range, require
from kickdist.instrument.patch import Patch

FORMAT, VERSION = "kickdist patch", 1
MOST_BYTES = 64_000_000
"""Room for a minute of stereo at 48 kHz."""
MOST_VALUES = 200_000
"""Outside its audio. They are counted before they are parsed, which would take far more memory."""

_SAMPLE_TYPES = {"float32": "<f4", "float64": "<f8"}
_ROW = re.compile(r"\[[^\[\]{}]*\]")
_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def to_json(patch: Patch) -> str:
    """Refuses a patch that could not be read again. Each row of numbers takes one line."""
    tree = {"format": FORMAT, "version": VERSION, **_plain(patch, Patch)}
    text = _ROW.sub(lambda row: " ".join(row[0].split()), json.dumps(tree, indent=2)) + "\n"
    try:
        _parsed(text)
    except Unplayable as error:
        raise KickdistError(f"Cannot save this patch: {error}.") from error
    return text


def from_json(text: str | bytes, name: object = "the patch") -> Patch:
    """Bytes may be UTF-8, UTF-16 or UTF-32. Messages call the text `name`."""
    try:
        return _parsed(text)
    except Unplayable as error:
        raise KickdistError(f"Cannot read {name}: {error}.") from error


def read(path: Path) -> Patch:
    try:
        return from_json(file_content(path), path)
    except UnreadableAudio as error:  # It could not be opened, and need not be audio.
        raise KickdistError(str(error)) from error


def is_json(content: bytes) -> bool:
    """Whether a file starts as a JSON object does, which no audio format does."""
    return content[:4096].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def _plain(value: Any, kind: Any) -> Any:
    """Without the fields that have their defaults."""
    if is_dataclass(value):
        hints = _hints(type(value))
        return {
            field.name: _plain(member, hints[field.name])
            for field in fields(value)
            if isinstance(member := getattr(value, field.name), np.ndarray) or member != field.default
        }
    if isinstance(value, tuple):
        return [_plain(each, None) for each in value]
    if kind == Audio:
        name = "float32" if value.dtype == np.float32 else "float64"
        content = base64.b64encode(value.astype(_SAMPLE_TYPES[name]).tobytes())
        return {"shape": value.shape, "type": name, "base64": content.decode()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _parsed(text: str | bytes) -> Patch:
    require(isinstance(text, str | bytes), "it is not text")
    require(len(text) <= MOST_BYTES, f"it is larger than the {MOST_BYTES // 10**6} MB that a patch may have")
    content = text.encode(errors="replace") if isinstance(text, str) else text
    require(bool(content.strip()), "it is empty")
    require(is_json(content), "it is not a patch, which is a JSON object")
    marks = sum(map(content.count, (b",", b"[", b"{")))
    require(marks <= MOST_VALUES, f"it holds more than the {MOST_VALUES:,} values that a patch may have")
    try:
        tree = json.loads(content, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise Unplayable(f"its JSON is damaged or cut short at {place}") from error
    except (ValueError, RecursionError) as error:
        raise Unplayable("its JSON is damaged") from error
    require(tree.pop("format", None) == FORMAT, f'it is not a patch, which has "format": "{FORMAT}"')
    version = tree.pop("version", None)
    require(
        type(version) in (int, float) and version >= 1 and not version % 1,
        "its version must be a whole number from 1",
    )
    require(
        version <= VERSION,
        f"its format has version {version!s:.12}, and this kickdist reads up to {VERSION}. Upgrade kickdist",
    )
    return _built(tree, Patch, "", "")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, value in pairs:
        require(name not in members, f"it has the field {name[:40]!r} twice")
        members[name] = value
    return members


def _built(value: Any, kind: Any, place: str, quantity: str) -> Any:
    """`value` as a `kind`. It stands at `place`, and its numbers have the range of `quantity`."""
    if get_origin(kind) is UnionType:
        (kind,) = set(get_args(kind)) - {NoneType}
        return None if value is None else _built(value, kind, place, quantity)
    if is_dataclass(kind):
        return _instance(value, kind, place, quantity)
    if get_origin(kind) is tuple:
        require(isinstance(value, list), f"{place} must be a list")
        kinds = get_args(kind)
        if kinds[-1] is Ellipsis:
            require(len(value) <= MOST_ITEMS, f"{place} may have at most {MOST_ITEMS} items")
            kinds = kinds[:1] * len(value)
        require(len(value) == len(kinds), f"{place} must have {len(kinds)} items")
        items = enumerate(zip(value, kinds, strict=True))
        return tuple(_built(*item, f"{place}[{index}]", quantity) for index, item in items)
    if kind is bool:
        require(isinstance(value, bool), f"{place} must be true or false")
        return value
    if kind in (int, float):
        require(type(value) in (int, float), f"{place} must be a number")
    numbers = _samples(value, place) if kind == Audio else _numbers(value, place)
    check_range(numbers, place, quantity)
    if kind not in (int, float):
        require(numbers.ndim in (1, 2), f"{place} must be a list of numbers, or a list of such rows")
        return numbers
    require(kind is float or float(numbers).is_integer(), f"{place} must be a whole number")
    return kind(numbers)


def _instance(members: Any, kind: Any, place: str, quantity: str) -> Any:
    require(isinstance(members, dict), f"{place} must be an object")
    hints, prefix = _hints(kind), f"{place}." * bool(place)
    for name in members.keys() - hints.keys():
        advice = str(unknown("field", prefix + name[:40], [prefix + each for each in hints]))
        raise Unplayable(advice[0].lower() + advice[1:-1])
    for field in fields(kind):
        require(field.name in members or field.default is not MISSING, f"{prefix}{field.name} is missing")
    # A curve's values are of the quantity that the curve is named for.
    inherited = {"values": quantity} if issubclass(kind, Curve) else {}
    built = {
        name: _built(value, hints[name], prefix + name, inherited.get(name, name))
        for name, value in members.items()
    }
    check(part := kind(**built), prefix)
    return part


def _numbers(value: Any, place: str) -> np.ndarray:
    try:
        cells = np.array(value, object)
        if all(type(cell) in (int, float) for cell in cells.reshape(-1)):
            return cells.astype(float)
    except (ValueError, OverflowError):
        pass
    raise Unplayable(f"{place} must hold only numbers, in rows of one length")


def _samples(value: Any, place: str) -> Audio:
    try:
        content, shape = base64.b64decode(value["base64"], validate=True), tuple(value["shape"])
        if len(value) == 3 and len(shape) in (1, 2) and min(shape) > 0:
            return np.frombuffer(content, _SAMPLE_TYPES[value["type"]]).reshape(shape)
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise Unplayable(f"{place} is damaged: it needs a shape, a type, and base64 that fits them")
