"""A summary of what training would make of a folder."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from kickdist.audio import RATE
from kickdist.audio.finding import list_files
from kickdist.data.corpus import Corpus, cut_warning, require_sounds
from kickdist.data.store import folder_store, names_within

NAMES_SHOWN = 10
"""For each finding. Skipped files are always listed in full."""


def check_folder(folder: Path, show: Callable[[str], object], everything: bool, length: int) -> None:
    """Pass each line of the summary to `show`. Then stop if the folder has too little to train on."""
    listing = list_files(folder)
    store = folder_store(folder, names_within(folder, listing.audio), length)
    corpus = Corpus.of(store)
    limit = None if everything else NAMES_SHOWN

    show(f"Usable: {len(corpus)} of {len(store.records)} files")
    if corpus.records:
        shortest, median, longest = np.quantile([record.seconds for record in corpus.records], (0, 0.5, 1))
        show(f"Length: {shortest:.2f} to {longest:.2f} s, median {median:.2f} s")
    sizes = zip(corpus.classes, np.bincount(corpus.labels), strict=False)
    files, used = store.records, corpus.records
    for line in (
        *_section("Classes", [f"{name}: {size}" for name, size in sizes], None),
        *_section("Skipped", [f"{file.name}: {file.problem}" for file in files if file.problem], None),
        *_section(
            "Duplicates, used once",
            [f"{file.name}: the same as {file.duplicate_of}" for file in files if file.duplicate_of],
            limit,
        ),
        *_section(
            f"Cut short at {length / RATE:.2f} s",
            [f"{file.name}: {file.seconds:.2f} s" for file in used if file.cut_short],
            limit,
        ),
        *_section("Likely loops", [file.name for file in used if file.likely_loop], limit),
        *_section(
            "Incomplete files, used as they are", [file.name for file in used if file.truncated], limit
        ),
        *_section(
            "Not audio, passed over", [str(path.relative_to(folder)) for path in listing.companions], limit
        ),
    ):
        show(_printable(line))
    require_sounds(folder, store.records)
    if warning := cut_warning(corpus, adjustable=True):
        show(_printable(warning))


def _section(title: str, entries: list[str], limit: int | None) -> Iterator[str]:
    shown = entries[:limit]
    yield f"{title}: {len(entries)}"
    yield from (f"  {entry}" for entry in shown)
    if len(shown) < len(entries):
        yield f"  and {len(entries) - len(shown)} more (--all lists them)"


def _printable(text: str) -> str:
    """Spell out the line breaks, terminal codes and undecodable bytes that a file name may hold."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
