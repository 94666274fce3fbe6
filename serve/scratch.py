"""A studio's temporary folder. If the studio is killed, the next one to start deletes it."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kickdist.files import locked

PREFIX = "kickdist-studio-"
LOCK, CLAIMED = ".lock", ".claimed"
"""The second says that the lock was taken. Only then does a free lock show that its studio is gone."""


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix=PREFIX, ignore_cleanup_errors=True) as name:
        folder = Path(name)
        _clear_abandoned(folder.parent, folder.stat().st_uid)
        with locked(folder / LOCK):
            (folder / CLAIMED).touch()
            yield folder


def _clear_abandoned(parent: Path, user: int) -> None:
    for folder in parent.glob(f"{PREFIX}*"):
        with suppress(OSError):  # which includes the TimeoutError of a lock that is held
            if not folder.is_symlink() and folder.stat().st_uid == user and (folder / CLAIMED).exists():
                with locked(folder / LOCK, wait=False):
                    pass  # Windows cannot delete a lock that is held
                shutil.rmtree(folder, ignore_errors=True)
