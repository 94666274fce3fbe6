"""The models that were trained in the studio or dropped on it. They outlast a restart."""

import json
import logging
import os
import shutil
import tempfile
import threading
import uuid
from contextlib import suppress
from itertools import count
from pathlib import Path

from platformdirs import user_data_path

from kickdist.errors import KickdistError
from kickdist.export.names import plain
from kickdist.files import expanded, replacing, write_file
from kickdist.inference.loading import load
from kickdist.models.modelfile import SUFFIX
from serve.backend import Refusal
from serve.catalogue import Catalogue

log = logging.getLogger("kickdist.serve")

FORMAT_VERSION = 1


def library_folder() -> Path:
    return expanded(os.environ.get("KICKDIST_LIBRARY") or user_data_path("kickdist") / "models")


class Library:
    """A model is a file with a random name, and a note beside it that holds the user's name for it."""

    def __init__(self, folder: Path, catalogue: Catalogue) -> None:
        self.folder, self._catalogue, self._lock = folder, catalogue, threading.Lock()
        for note in _notes(folder):
            try:
                stored = json.loads(note.read_text(encoding="utf-8"))
                if stored["format_version"] > FORMAT_VERSION:
                    raise KickdistError("It comes from a newer kickdist.")
                self.lend(note.with_suffix(SUFFIX), stored["name"])
            except (KickdistError, OSError, ValueError, LookupError, TypeError) as error:
                log.warning("Left out the model of %s. %s", note, error)

    def require_writable(self) -> None:
        """Before work is begun whose result could not be kept."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(buffering=0, dir=self.folder) as probe:
                probe.write(b"room")
        except OSError as error:
            raise Refusal(
                409,
                f"Models cannot be saved in {self.folder}: {error.strerror}. "
                "Mend that, or start the studio with KICKDIST_LIBRARY set to another folder.",
            ) from error

    def lend(self, file: Path, name: str) -> str:
        """Serve a model file from where it lies. Gives the name that it got."""
        model = load(file)
        with self._lock:
            name = self._free(name)
            self._catalogue.add(model.renamed(name), file)
        return name

    def add(self, file: Path, name: str) -> str:
        """Keep a copy of a model file, and serve it. Gives the name that it got."""
        try:
            model = load(file)
        except KickdistError as error:
            raise KickdistError(str(error).replace(str(file), name)) from error
        path = self.folder / f"{uuid.uuid4().hex}{SUFFIX}"
        with self._lock:
            name = self._free(name)
            with replacing(path) as partial:
                shutil.copyfile(file, partial)
            write_file(
                path.with_suffix(".json"), json.dumps({"format_version": FORMAT_VERSION, "name": name})
            )
            self._catalogue.add(model.renamed(name), path)
        return name

    def _free(self, name: str) -> str:
        name, taken = plain(name), {model.name.casefold() for model in self._catalogue}
        names = (f"{name}-{number}" if number > 1 else name for number in count(1))
        return next(each for each in names if each.casefold() not in taken)


def _notes(folder: Path) -> list[Path]:
    """The oldest first. One that cannot be looked at is listed too, so that its fault is told."""

    def written(note: Path) -> float:
        with suppress(OSError):
            return note.stat().st_mtime
        return 0

    with suppress(OSError):
        return sorted(folder.glob("*.json"), key=written)
    return []
