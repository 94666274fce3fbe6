"""The models being served, by name, and kept up to date with their files."""

import asyncio
import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Self

from kickdist.controls import Control
from kickdist.errors import KickdistError, known
from kickdist.inference import FIRST_MODEL, LATEST, NEWEST_KICK
from kickdist.inference.loading import bundled_models, find_model, load
from kickdist.inference.model import Model

log = logging.getLogger("kickdist.serve")

FIRST_BUNDLED = FIRST_MODEL
POLL_SECONDS = 1.0
"""Files are polled, because a network disk tells no one when another node writes to it."""

Stamp = tuple[int, ...] | None


@dataclass(frozen=True)
class Outline:
    """What callers are told about a model. It holds no weights."""

    name: str
    preset: str
    drum: str | None
    checksum: str
    step: int | None
    seconds: float
    controls: tuple[Control, ...]
    own_controls: frozenset[str]
    """The names of those that a sound's code does not hold."""
    layers: tuple[str, ...]

    @classmethod
    def of(cls, model: Model) -> Self:
        step = model.facts.get("step")
        return cls(
            name=model.name,
            preset=model.config.preset,
            drum=model.drum,
            checksum=model.checksum,
            step=int(step) if isinstance(step, int | float) else None,
            seconds=model.seconds,
            controls=model.controls,
            own_controls=frozenset(control.name for control in model.player.controls),
            layers=model.layers,
        )


@dataclass
class _Entry:
    outline: Outline
    model: Model | None
    """None for a bundled one, which is loaded when it is played."""
    path: Path | None = None
    stamp: Stamp = None
    """Of the file as it was last tried, so that a damaged one is reported once."""
    stale: bool = False
    watched: bool = True


class Catalogue:
    """A request keeps the `Model` that it was given, so replacing one disturbs no request."""

    def __init__(self, sources: Sequence[str | os.PathLike[str] | Model], held: int | None = None) -> None:
        """With no sources, every bundled model. Of those, the `held` that were played last stay in memory."""
        self._load_bundled = lru_cache(held)(load)
        self._entries: dict[str, _Entry] = {}
        bundled = sorted(bundled_models(), key=lambda name: name != FIRST_BUNDLED)
        for entry in (
            map(_open, sources) if sources else (replace(_open(each), model=None) for each in bundled)
        ):
            if (name := entry.outline.name) in self._entries:
                raise KickdistError(
                    f"Two models are called {name!r}. Rename one, or link to it by a new name."
                )
            self._entries[name] = entry
        self.featured = next(iter(self._entries)) if sources else NEWEST_KICK

    def add(self, model: Model, path: Path) -> None:
        """Serve one more, under a name that is free. Its file is not watched."""
        self._entries = self._entries | {model.name: _Entry(Outline.of(model), model, path, watched=False)}

    def path(self, name: str) -> Path | None:
        return self._entry(name).path

    def __iter__(self) -> Iterator[Outline]:
        return (entry.outline for entry in self._entries.values())

    def get(self, name: str | None = None) -> Model:
        """With no name, the first. A name is only ever looked up here, never opened as a path."""
        entry = self._entry(next(iter(self._entries)) if name is None else name)
        return entry.model or self._load_bundled(entry.outline.name)

    def _entry(self, name: str) -> _Entry:
        name = known("model", name, [*self._entries, *(aliases := self.aliases)])
        return self._entries[aliases.get(name, name)]

    @property
    def aliases(self) -> dict[str, str]:
        """The names that move, such as kick-latest, with the served models that they stand for."""
        served = self._entries
        return {alias: name for alias, name in LATEST.items() if name in served and alias not in served}

    def is_stale(self, name: str) -> bool:
        """Whether the model's file has been replaced by one that cannot be loaded."""
        return self._entries[name].stale

    def refresh(self) -> None:
        """Load the files that have changed. If that fails, the model that was there stays."""
        for name, entry in self._entries.items():
            if entry.path is None or not entry.watched or (stamp := _stamp(entry.path)) == entry.stamp:
                continue
            entry.stamp = stamp
            try:
                model = load(entry.path)
                entry.model, entry.outline, entry.stale = model, Outline.of(model), False
            except Exception as error:  # whatever a file holds, the watch must go on
                entry.stale = True
                log.warning("Still serving the previous %s. %s", name, error)
            else:
                log.info("Reloaded %s, now with checksum %.12s.", name, model.checksum)

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(POLL_SECONDS)
            await asyncio.to_thread(self.refresh)


def _open(source: str | os.PathLike[str] | Model) -> _Entry:
    if isinstance(source, Model):
        return _Entry(Outline.of(source), source)
    path = find_model(source)
    stamp = _stamp(path)  # before loading, so that a change meanwhile is not missed
    model = load(path)
    return _Entry(Outline.of(model), model, path.absolute(), stamp)


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
