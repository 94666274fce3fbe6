"""The models that were trained in the studio or dropped on it. They outlast a restart."""

import json
import logging
import os
import shutil
import threading
import uuid
from dataclasses import replace
from itertools import count
from pathlib import Path

from platformdirs import user_data_path

from kickdist.errors import KickdistError
from kickdist.export.names import plain
from kickdist.files import expanded, replacing, write_file
from kickdist.inference.loading import load
from kickdist.models.modelfile import SUFFIX
from serve.catalogue import Catalogue

log = logging.getLogger("kickdist.serve")

FORMAT_VERSION = 1


def library_folder() -> Path:
    return expanded(os.environ.get("KICKDIST_LIBRARY") or user_data_path("kickdist") / "models")


class Library:
    """A model is a file with a random name, and a note beside it that holds the user's name for it."""

    def __init__(self, folder: Path, catalogue: Catalogue) -> None:
        self.folder, self._catalogue, self._lock = folder, catalogue, threading.Lock()
        for note in sorted(folder.glob("*.json"), key=os.path.getmtime):
            try:
                stored = json.loads(note.read_text(encoding="utf-8"))
                if stored["format_version"] > FORMAT_VERSION:
                    raise KickdistError("It comes from a newer kickdist.")
                path = note.with_suffix(SUFFIX)
                catalogue.add(replace(load(path), name=self._free(stored["name"])), path)
            except (KickdistError, OSError, ValueError, LookupError, TypeError) as error:
                log.warning("Left out the model of %s. %s", note, error)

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
            self._catalogue.add(replace(model, name=name), path)
        return name

    def _free(self, name: str) -> str:
        name, taken = plain(name), {model.name.casefold() for model in self._catalogue}
        names = (f"{name}-{number}" if number > 1 else name for number in count(1))
        return next(each for each in names if each.casefold() not in taken)
