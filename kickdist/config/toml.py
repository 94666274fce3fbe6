"""TOML as people write it, and nested settings as dotted keys."""

import codecs
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kickdist.errors import KickdistError
from kickdist.files import expanded

MAX_DEPTH = 16
_STAND_INS = {0xDC00 + byte: 0xEF00 + byte for byte in range(0x80, 0x100)}
"""From Python's lone surrogates, for a path's bytes that are not UTF-8, to characters for private use."""
_STOOD_FOR = {stand_in: surrogate for surrogate, stand_in in _STAND_INS.items()}


def storable(text: str) -> str:
    """TOML that can be saved as UTF-8 whatever bytes its paths have. `parse_toml` gives them back."""
    return text.translate(_STAND_INS)


def read_text(path: Path) -> str:
    """Accepts the byte-order marks and line ends that editors leave."""
    try:
        content = expanded(path).read_bytes()
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return "\n".join(content.decode("utf-16" if wide else "utf-8-sig").splitlines())
    except OSError as error:
        raise KickdistError(f"Cannot read {path}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise KickdistError(f"{path} is not UTF-8 text. Save it as UTF-8.") from error


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), path)


def parse_toml(text: str, source: object) -> dict[str, Any]:
    try:
        return _shallow(text.translate(_STOOD_FOR), source)
    except tomllib.TOMLDecodeError as error:
        raise KickdistError(f"{source} is not valid TOML: {error}.") from error


def parse_assignment(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`, with a TOML value. Text needs no quotes."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise KickdistError(f"Write a setting as KEY=VALUE, not {text!r}.")
    try:
        return key, _shallow(f"value = {value}", key[:40])["value"]
    except tomllib.TOMLDecodeError:
        return key, float(value.replace(",", ".")) if re.fullmatch(r"-?\d*,\d+", value) else value


def _shallow(text: str, source: object) -> dict[str, Any]:
    """TOML that nothing here can recurse too deeply into."""
    too_deep = KickdistError(f"{source} is nested more than {MAX_DEPTH} deep. Settings need three levels.")
    try:
        level: list[Any] = [document := tomllib.loads(text)]
    except RecursionError:
        raise too_deep from None
    for _ in range(MAX_DEPTH):
        tables = [each.values() if isinstance(each, dict) else each for each in level]
        level = [value for table in tables for value in table if isinstance(value, dict | list)]
    if level:
        raise too_deep
    return document


def flatten(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """{"a": {"b": 1}} becomes {"a.b": 1}."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `flatten`."""
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        *sections, name = key.split(".")
        table = nested
        for section in sections:
            table = table.setdefault(section, {})
        table[name] = value
    return nested
