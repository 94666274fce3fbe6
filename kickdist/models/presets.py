"""From a preset, a file and a user's changes to a checked `Config`."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from kickdist.config import CONFIG_FORMAT, Config, Size
from kickdist.config.toml import flatten, nest, read_toml
from kickdist.data.drums import drums_named
from kickdist.errors import KickdistError, unknown
from kickdist.files import expanded
from kickdist.models.registry import DEFAULT_PRESET, system_of

LENGTHS = {"train.steps", "train.minutes"}
PATHS = ("out", "data.folder")
SHARED = {"train.score": "classifier"}
"""Defaults of every preset since format 2. The schema's say what a stored file means by leaving one out."""


def resolve(*layers: Mapping[str, Any]) -> Config:
    """The preset's settings, overridden by each layer in turn. Keys are nested or dotted."""
    chosen = merge(*layers)
    version = chosen.setdefault("format_version", _format_of_run(chosen.get("out")))
    if version not in range(1, CONFIG_FORMAT + 1):
        raise KickdistError(
            f"These settings have format {version!r}, and this kickdist reads up to {CONFIG_FORMAT}. "
            "Upgrade kickdist."
        )
    preset, size = str(chosen.get("preset", DEFAULT_PRESET)).lower(), str(chosen.get("size", "small")).lower()
    system = system_of(preset)
    if size not in get_args(Size):
        raise unknown("size", size, get_args(Size))
    known = list(setting_names(system.config))
    for key in chosen:
        if key not in known:
            raise _unknown_setting(key, known)
    earlier = {1: system.first_presets, 2: system.second_presets}.get(version, {})
    defaults = [SHARED if version > 1 else {}, earlier.get(preset, system.presets[preset])[size]]
    settings = merge(*defaults, chosen, {"preset": preset, "size": size})
    _change_paths(settings, "out", expanded)
    _change_paths(settings, "data.folder", lambda path: expanded(path).absolute())  # to resume from anywhere
    try:
        config = system.config.model_validate(nest(settings))
    except ValidationError as error:
        raise _invalid_setting(error) from error
    only = drums_named(config.data.only)  # so that any spelling is the same run
    return config.model_copy(update={"data": config.data.model_copy(update={"only": only})})


def read_settings(path: Path) -> dict[str, Any]:
    """The settings in a TOML file. Paths in it start from the file's folder."""
    settings = flatten(read_toml(path))
    for key in PATHS:
        _change_paths(settings, key, lambda inner: expanded(path).parent / expanded(inner))
    return settings


def setting_names(group: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in group.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from setting_names(field.annotation, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}"


def _format_of_run(out: object) -> object:
    """That of the run in the folder `out`, so that its command means what it did. Else today's."""
    if isinstance(out, str | os.PathLike):
        with suppress(KickdistError):
            return read_toml(expanded(out) / "config.toml").get("format_version", CONFIG_FORMAT)
    return CONFIG_FORMAT


def _change_paths(settings: dict[str, Any], key: str, change: Callable[[Any], Path]) -> None:
    """Leaves what is no path for the schema to refuse."""
    value = settings.get(key)
    paths = value if isinstance(value, list | tuple) else [value]
    if paths and all(isinstance(path, str | os.PathLike) for path in paths):
        settings[key] = change(paths[0]) if len(paths) == 1 else tuple(map(change, paths))


def merge(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted settings, in which each layer overrides those before."""
    merged: dict[str, Any] = {}
    for layer in map(flatten, layers):
        if LENGTHS & layer.keys():  # a length in steps replaces one in minutes, and the reverse
            merged = {key: value for key, value in merged.items() if key not in LENGTHS}
        merged |= layer
    return merged


def _unknown_setting(key: str, known: list[str]) -> KickdistError:
    """A key in the wrong section, or in none, is matched by its last part."""
    for name in known:
        if name.rpartition(".")[2] == key.rpartition(".")[2] or name.startswith(f"{key}."):
            return KickdistError(f"Unknown setting {key!r}. Did you mean {name!r}?")
    return unknown("setting", key, known, cutoff=0)


def _invalid_setting(error: ValidationError) -> KickdistError:
    first = error.errors()[0]
    key = ".".join(part for part in first["loc"] if isinstance(part, str)) or "settings"
    reason = first["msg"].removeprefix("Value error, ")
    given = "" if isinstance(first["input"], dict) else f" (got {first['input']!r})"
    return KickdistError(f"Invalid {key}: {reason[0].lower()}{reason[1:]}{given}.")
