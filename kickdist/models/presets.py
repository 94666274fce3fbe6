"""From a preset, a file and a user's changes to a checked `Config`."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from kickdist.config import CONFIG_FORMAT, Config, Size
from kickdist.config.toml import flatten, nest, read_toml
from kickdist.errors import KickdistError, unknown
from kickdist.models.registry import DEFAULT_PRESET, system_of

LENGTHS = {"train.steps", "train.minutes"}
PATHS = ("out", "data.folder")
SHARED: dict[str, Any] = {}
"""Defaults of every preset. Those in the schema say what a stored file means by leaving a setting out."""
FORMAT_1: dict[str, dict[str, Any]] = {"ndm": {"objective.reduction": "mean"}}
"""By preset, the defaults of format 1 that have changed since."""


def resolve(*layers: Mapping[str, Any]) -> Config:
    """The preset's settings, overridden by each layer in turn. Keys are nested or dotted."""
    chosen = _merge(*layers)
    version = chosen.setdefault("format_version", _format_of_run(chosen.get("out")))
    if version not in range(1, CONFIG_FORMAT + 1):
        raise KickdistError(
            f"These settings have format {version!r}, and this kickdist reads up to {CONFIG_FORMAT}. "
            "Upgrade kickdist."
        )
    preset, size = str(chosen.get("preset", DEFAULT_PRESET)), str(chosen.get("size", "small"))
    system = system_of(preset)
    if size not in get_args(Size):
        raise unknown("size", size, get_args(Size))
    known = list(setting_names(system.config))
    for key in chosen:
        if key not in known:
            raise _unknown_setting(key, known)
    own = system.presets[preset][size]
    defaults = (own, FORMAT_1.get(preset, {})) if version == 1 else (SHARED, own)
    settings = _merge(*defaults, chosen, {"preset": preset, "size": size})
    for key in PATHS:
        if isinstance(settings.get(key), str | os.PathLike):
            settings[key] = _expanded(settings[key])
    if isinstance(settings.get("data.folder"), Path):  # so that a run can be resumed from anywhere
        settings["data.folder"] = settings["data.folder"].absolute()
    try:
        return system.config.model_validate(nest(settings))
    except ValidationError as error:
        raise _invalid_setting(error) from error


def read_settings(path: Path) -> dict[str, Any]:
    """The settings in a TOML file. Paths in it start from the file's folder."""
    settings = flatten(read_toml(path))
    for key in PATHS:
        if isinstance(settings.get(key), str):
            settings[key] = path.parent / _expanded(settings[key])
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
            return read_toml(_expanded(out) / "config.toml").get("format_version", CONFIG_FORMAT)
    return CONFIG_FORMAT


def _expanded(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises for a name like ~kicks)


def _merge(*layers: Mapping[str, Any]) -> dict[str, Any]:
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
