"""Downloading the open corpus: real drums, published as CC0 or public domain, at pinned commits."""

import csv
import hashlib
import io
import logging
import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields
from http import HTTPStatus
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

import pooch

from kickdist.errors import KickdistError, unknown
from kickdist.files import refuse_to_overwrite, write_file

log = logging.getLogger(__name__)

GITHUB_URL = "https://raw.githubusercontent.com"
CREDITS_NAME = "CREDITS.txt"
CREDITS_HEADING = (
    "Credits for the open corpus, written by `kickdist data fetch`.\n"
    "Licences are as each source states them. Read the notes before you publish the sounds.\n"
)
CONNECTIONS = 4
TIMEOUT_SECONDS = 30
RETRY_WAITS_SECONDS = (1, 4)
"""Pauses before asking again, when a connection drops or the server is busy."""
REPORT_EVERY = 100


@dataclass(frozen=True)
class Source:
    """One row of the manifest."""

    file: str
    """Where it goes: split/class/name."""
    source_repo: str
    commit: str
    path_in_repo: str
    sha256: str
    licence: str
    licence_note: str
    author: str
    edition: str
    """The first edition of the corpus that has it. Each later one adds files and changes none."""

    @property
    def drum_class(self) -> str:
        return self.file.split("/")[1]

    def url(self, base_url: str) -> str:
        return f"{base_url.rstrip('/')}/{self.source_repo}/{self.commit}/{quote(self.path_in_repo)}"


def manifest() -> list[Source]:
    """Every file of the open corpus."""
    with (files("kickdist.data") / "open_corpus.csv").open(encoding="utf-8") as lines:
        return [Source(*(row[field.name] for field in fields(Source))) for row in csv.DictReader(lines)]


def fetch(
    out: Path,
    classes: Sequence[str] = (),
    base_url: str | None = None,
    overwrite: bool = False,
    edition: int | None = None,
) -> int:
    """Download what `out` lacks of `classes`, or of all classes. Returns how many files these have.

    `edition` is the newest unless given.
    """
    sources = manifest()
    wanted = _select(sources, classes)
    if edition is not None:
        wanted = _of_edition(wanted, edition, max(int(source.edition) for source in sources), out)
    missing = [source for source in wanted if not _is_present(out, source)]
    if not overwrite:
        refuse_to_overwrite(out / source.file for source in missing)
        if not _read(out / CREDITS_NAME).startswith(CREDITS_HEADING.encode()):
            refuse_to_overwrite([out / CREDITS_NAME])
    log.info("Downloading %d files; %d are already there.", len(missing), len(wanted) - len(missing))
    try:
        failures = _download_all(missing, out, base_url or GITHUB_URL)
    finally:
        if present := [source for source in sources if _is_present(out, source)]:
            write_file(out / CREDITS_NAME, _credits(present).encode())
    if failures:
        raise KickdistError(f"{failures} of {len(wanted)} files failed. Run this again to retry only those.")
    return len(wanted)


def _select(sources: list[Source], classes: Sequence[str]) -> list[Source]:
    known = sorted({source.drum_class for source in sources})
    for name in classes:
        if name not in known:
            raise unknown("class", name, known)
    return [source for source in sources if source.drum_class in (classes or known)]


def _of_edition(sources: list[Source], edition: int, newest: int, out: Path) -> list[Source]:
    """Whoever names an edition needs exactly its files, so `out` must hold no later ones."""
    if not 1 <= edition <= newest:
        raise KickdistError(f"There is no edition {edition} of the open corpus. Choose from 1 to {newest}.")
    if any(int(source.edition) > edition and _is_present(out, source) for source in sources):
        raise KickdistError(f"{out} already holds sounds that edition {edition} lacks. Choose another --out.")
    return [source for source in sources if int(source.edition) <= edition]


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes() if path.is_file() else b""
    except OSError as error:
        raise KickdistError(f"Cannot read {path}: {error.strerror}.") from error


def _is_present(out: Path, source: Source) -> bool:
    return hashlib.sha256(_read(out / source.file)).hexdigest() == source.sha256


def _download_all(sources: Sequence[Source], out: Path, base_url: str) -> int:
    """Returns the number of files that failed. Each is named in the log."""
    if not base_url.startswith(("http://", "https://")):
        raise KickdistError(f"The base URL must start with http:// or https://, unlike {base_url!r}.")
    failures = 0
    with ThreadPoolExecutor(CONNECTIONS) as pool:
        # When this loop ends early, `map` cancels the downloads that have not begun.
        for done, problem in enumerate(pool.map(lambda source: _download(source, out, base_url), sources), 1):
            if problem:
                log.warning("Failed to fetch %s: %s.", sources[done - 1].file, problem)
                failures += 1
            if done % REPORT_EVERY == 0:
                log.info("%d of %d", done, len(sources))
    return failures


def _download(source: Source, out: Path, base_url: str) -> str | None:
    """Save one file, or say what is wrong with it. Raises if the server cannot be reached at all."""
    try:
        content = _get(source.url(base_url))
    except (OSError, ValueError) as error:
        if status := _status(error):
            return f"the server answered with HTTP status {status}"
        raise KickdistError(
            f"Cannot download from {base_url} ({type(error).__name__}). "
            "Check the connection and run this again: finished files are kept."
        ) from error
    if hashlib.sha256(content).hexdigest() != source.sha256:
        return "its checksum is not the one in the manifest"
    write_file(out / source.file, content)
    return None


def _get(url: str) -> bytes:
    def attempt() -> bytes:
        content = io.BytesIO()
        pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS, chunk_size=2**16)(url, content, None)
        return content.getvalue()

    for wait in RETRY_WAITS_SECONDS:
        try:
            return attempt()
        except OSError as error:
            if _status(error) in (HTTPStatus.FORBIDDEN, HTTPStatus.NOT_FOUND):
                raise
            time.sleep(wait)
    return attempt()


def _status(error: Exception) -> int | None:
    """The HTTP status behind a failed download, if the server answered."""
    return getattr(getattr(error, "response", None), "status_code", None)


def _credits(sources: Sequence[Source]) -> str:
    groups = defaultdict(list)
    for source in sources:
        groups[source.source_repo, source.commit, source.licence, source.licence_note].append(source)
    lines = [CREDITS_HEADING]
    for (repo, commit, licence, note), members in sorted(groups.items()):
        lines += [f"Source: https://github.com/{repo}/tree/{commit}", f"Licence: {licence}"]
        lines += [f"Note: {note}"] if note else []
        lines += [f"  {source.file}, by {source.author} ({source.path_in_repo})" for source in members]
        lines.append("")
    return "\n".join(lines)
