"""Writing files so that nothing is lost, and locking them on any kind of disk."""

import errno
import logging
import math
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout
from platformdirs import user_cache_path

from kickdist.errors import KickdistError

log = logging.getLogger(__name__)

PARTIAL_SUFFIX = ".partial"
LEASE_SECONDS = 60.0
"""A lease that its holder has not renewed for this long is taken over."""
LEASE_PATIENCE = 1.5
"""A holder that keeps its lease for this many times as long is alive."""
QUIET_SECONDS, REMINDER_SECONDS = 5.0, 600.0
"""A wait for a lock is mentioned after the first, and then again after each of the second."""
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP}
"""What Lustre without `flock`, NFS without its lock service, and some FUSE and SMB mounts answer."""


def expanded(path: str | os.PathLike[str]) -> Path:
    """With the home folder in place of a leading `~`."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises for a name like ~kicks)


def legible(name: str) -> str:
    """`name` as text that can be stored and sent.

    Python keeps the bytes of a file name that are not UTF-8 as lone surrogates, which nothing can encode.
    They are read as Windows-1252 here, which is how most old sample packs were named.
    """

    def guess(match: re.Match[str]) -> str:
        return match[0].encode(errors="surrogateescape").decode("cp1252", "backslashreplace")

    return re.sub("[\udc80-\udcff]", guess, name).encode(errors="replace").decode()


@contextmanager
def by_utf8_name(path: Path) -> Iterator[str]:
    """A name for reading `path` with safetensors, which takes only UTF-8, and keeps an OSError to itself."""
    with path.open("rb") as file:
        yield str(path) if legible(str(path)) == str(path) else f"/dev/fd/{file.fileno()}"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` once the block has written it whole."""
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            sync(partial)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise KickdistError(f"Cannot write {path}: {error.strerror or error}.") from error


def sync(path: Path) -> None:
    """Wait until the file is on disk. A network disk may say only now that it is full."""
    with path.open("rb+") as written:
        os.fsync(written.fileno())


def write_file(path: Path, content: bytes | str) -> None:
    """Write `content` whole or not at all. Text is written as UTF-8."""
    with replacing(path) as partial:
        partial.write_bytes(legible(content).encode() if isinstance(content, str) else content)


def refuse_to_overwrite(paths: Iterable[Path]) -> None:
    """Stop before any work is done if one of `paths` exists."""
    for path in paths:
        if os.path.lexists(path):
            raise KickdistError(f"{path} already exists. Choose another place, or pass --overwrite.")


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[str]:
    """Hold the lock `path`, which never outlasts its holder for long. Yields its kind: "system" or "lease".

    Without `wait`, raises TimeoutError if a process that is alive holds it.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    # filelock's own fallback never expires, so a job that was killed on another node would block all others.
    lock: BaseFileLock
    kind, lock = "system", FileLock(path, fallback_to_soft=False)
    try:
        _acquire(lock, math.inf if wait else 0)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        kind, lock = "lease", SoftFileLease(f"{path}.lease", lease_duration=LEASE_SECONDS)
        _acquire(lock, math.inf if wait else LEASE_PATIENCE * LEASE_SECONDS)
    try:
        yield kind
    finally:
        lock.release()


def _acquire(lock: BaseFileLock, seconds: float) -> None:
    patience = QUIET_SECONDS
    while patience < seconds:
        with suppress(Timeout):
            lock.acquire(timeout=patience)
            return
        log.info("Waiting for the process that holds %s.", lock.lock_file)
        seconds, patience = seconds - patience, REMINDER_SECONDS
    lock.acquire(timeout=seconds)


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Be the only process that works in `folder`."""
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(folder / ".lock", wait=False))
        except Timeout:
            raise KickdistError(
                f"Another process is working in {folder}. Stop it, or choose another --out."
            ) from None
        except OSError as error:
            raise KickdistError(f"Cannot use {folder} as a folder to work in: {error.strerror}.") from error
        yield


def cache_folder() -> Path:
    """Where results that can be made again are kept."""
    return expanded(os.environ.get("KICKDIST_CACHE") or user_cache_path("kickdist"))
