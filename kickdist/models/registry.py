"""Every system that kickdist can train and load. Each is imported only when a search reaches it."""

from collections.abc import Iterator
from pkgutil import resolve_name
from typing import Any

from kickdist.errors import unknown
from kickdist.system import System

_SYSTEMS = (
    "fast:SYSTEM",
    "style:SYSTEM",
    "unet:SYSTEM",
    "ndm:SYSTEM",
    "wavegan:SYSTEM",
    "spectral:SPECGAN",
    "spectral:PGAN",
    "autoregressive:WAVENET",
    "autoregressive:WAVERNN",
)
DEFAULT_PRESET = "fast"

SYSTEMS: tuple[System, ...]
PRESETS: dict[str, System]


def system_of(preset: str) -> System:
    for system in _systems():
        if preset in system.presets:
            return system
    raise unknown("preset", preset, __getattr__("PRESETS"))


def _systems() -> Iterator[System]:
    return (resolve_name(f"kickdist.models.{name}") for name in _SYSTEMS)


def __getattr__(name: str) -> Any:
    if name == "SYSTEMS":
        return tuple(_systems())
    if name == "PRESETS":
        return {preset: system for system in _systems() for preset in system.presets}
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
