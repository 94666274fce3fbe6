"""A folder that keeps the bridge's newest sounds, and leaves every other file alone."""

import hashlib
import itertools
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from kickdist.errors import KickdistError
from kickdist.files import write_file

SEAL_DIGITS = 12
SEAL_VERSION = b"kickdist osc 1"
MAX_BYTES = 2**23
"""Twice the largest sound or patch. A larger file is not even read."""

_SEALED = re.compile(rf"(?P<stem>.+)-[0-9a-f]{{{SEAL_DIGITS}}}\.(wav|json)")


class SoundFolder:
    """Each name ends in a seal: a hash of the folder's path, the rest of the name, and the content.

    So a file shows by itself that the bridge wrote it there, even after a crash. One that was edited,
    renamed or copied in no longer does, and is never deleted or replaced.
    """

    def __init__(self, path: Path, keep: int) -> None:
        self._keep = keep
        try:
            path.mkdir(parents=True, exist_ok=True)
            self.path = path.resolve()
            own = sorted(filter(self._is_own, self.path.iterdir()), key=lambda file: file.stat().st_mtime_ns)
        except OSError as error:
            raise KickdistError(f"Cannot use {path} as a folder for sounds: {error.strerror}.") from error
        self._oldest_first = own

    def add(self, stem: str, wav: bytes) -> Path:
        return self.add_all({f"{stem}.wav": wav})[0]

    def add_all(self, files: Mapping[str, bytes]) -> list[Path]:
        """Write a sound and its extras, and delete the oldest files beyond the bound."""
        new = [self._write(Path(name), content) for name, content in files.items()]
        held, keep = (
            [*(file for file in self._oldest_first if file not in new), *new],
            max(self._keep, len(new)),
        )
        self._oldest_first = held[-keep:]
        for file in filter(self._is_own, held[:-keep]):
            with suppress(OSError):  # Windows refuses while it is open. The next start finds it again.
                file.unlink()
        return new

    def _write(self, name: Path, content: bytes) -> Path:
        stems = itertools.chain([name.stem], (f"{name.stem}-{number}" for number in itertools.count(2)))
        paths = (self._sealed(stem, name.suffix, content) for stem in stems)
        path = next(path for path in paths if not os.path.lexists(path) or self._is_own(path))
        if not path.exists():  # Else it is this very sound, which a DAW may have open.
            write_file(path, content)
        return path

    def _sealed(self, stem: str, suffix: str, content: bytes) -> Path:
        seal = hashlib.sha256(b"\0".join([SEAL_VERSION, os.fsencode(self.path / stem), content])).hexdigest()
        return self.path / f"{stem}-{seal[:SEAL_DIGITS]}{suffix}"

    def _is_own(self, path: Path) -> bool:
        name = _SEALED.fullmatch(path.name)
        try:
            if not name or path.is_symlink() or not path.is_file() or path.stat().st_size > MAX_BYTES:
                return False
            return path == self._sealed(name["stem"], path.suffix, path.read_bytes())
        except OSError:
            return False
