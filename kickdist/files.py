"""Writing files so that nothing is lost."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from kickdist.errors import KickdistError

PARTIAL_SUFFIX = ".partial"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` once the block has written it whole."""
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise KickdistError(f"Cannot write {path}: {error.strerror or error}.") from error


def write_file(path: Path, content: bytes | str) -> None:
    """Write `content` whole or not at all. Text is written as UTF-8."""
    with replacing(path) as partial:
        partial.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)


def refuse_to_overwrite(paths: Iterable[Path]) -> None:
    """Stop before any work is done if one of `paths` exists."""
    for path in paths:
        if os.path.lexists(path):
            raise KickdistError(f"{path} already exists. Choose another place, or pass --overwrite.")


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Be the only process that works in `folder`. The system frees the lock however the process ends."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise KickdistError(
            f"Another process is working in {folder}. Stop it, or choose another --out."
        ) from None
    except OSError as error:
        raise KickdistError(f"Cannot use {folder} as a folder to work in: {error.strerror}.") from error
    try:
        yield
    finally:
        lock.release()


def cache_folder() -> Path:
    """Where results that can be made again are kept."""
    return Path(os.environ.get("KICKDIST_CACHE") or user_cache_path("kickdist"))
