"""The models being served, by name, and kept up to date with their files."""

import asyncio
import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from kickdist.errors import KickdistError, known
from kickdist.inference import LATEST, NEWEST_KICK
from kickdist.inference.loading import bundled_models, find_model, load
from kickdist.inference.model import Model

log = logging.getLogger("kickdist.serve")

FIRST_BUNDLED = "kick"
POLL_SECONDS = 1.0
"""Files are polled, because a network disk tells no one when another node writes to it."""

Stamp = tuple[int, ...] | None


@dataclass
class _Entry:
    model: Model
    path: Path | None = None
    stamp: Stamp = None
    """Of the file as it was last tried, so that a damaged one is reported once."""
    stale: bool = False
    watched: bool = True


class Catalogue:
    """A request keeps the `Model` that it was given, so replacing one disturbs no request."""

    def __init__(self, sources: Sequence[str | os.PathLike[str] | Model]) -> None:
        """With no sources, every bundled model."""
        self.featured = "" if sources else NEWEST_KICK
        sources = sources or sorted(bundled_models(), key=lambda name: name != FIRST_BUNDLED)
        self._entries: dict[str, _Entry] = {}
        for entry in map(_open, sources):
            if (name := entry.model.name) in self._entries:
                raise KickdistError(
                    f"Two models are called {name!r}. Rename one, or link to it by a new name."
                )
            self._entries[name] = entry
        self.featured = self.featured or next(iter(self._entries))

    def add(self, model: Model, path: Path) -> None:
        """Serve one more, under a name that is free. Its file is not watched."""
        self._entries = self._entries | {model.name: _Entry(model, path, watched=False)}

    def path(self, name: str) -> Path | None:
        return self._entries[self.get(name).name].path

    def __iter__(self) -> Iterator[Model]:
        return (entry.model for entry in self._entries.values())

    def get(self, name: str | None = None) -> Model:
        """With no name, the first. A name is only ever looked up here, never opened as a path."""
        if name is None:
            return next(iter(self))
        name = known("model", name, [*self._entries, *(aliases := self.aliases)])
        return self._entries[aliases.get(name, name)].model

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
                entry.model, entry.stale = load(entry.path), False
            except Exception as error:  # whatever a file holds, the watch must go on
                entry.stale = True
                log.warning("Still serving the previous %s. %s", name, error)
            else:
                log.info("Reloaded %s, now with checksum %.12s.", name, entry.model.checksum)

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(POLL_SECONDS)
            await asyncio.to_thread(self.refresh)


def _open(source: str | os.PathLike[str] | Model) -> _Entry:
    if isinstance(source, Model):
        return _Entry(source)
    path = find_model(source)
    stamp = _stamp(path)  # before loading, so that a change meanwhile is not missed
    return _Entry(load(path), path.absolute(), stamp)


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
