"""A summary of what training would make of a folder."""

from collections.abc import Callable, Iterator

import numpy as np

from kickdist.audio import RATE
from kickdist.config import DataSettings
from kickdist.data.corpus import Corpus, cut_warning, require_sounds
from kickdist.data.selecting import Selection

CLASSES_SHOWN = 20
NAMES_SHOWN = 10
"""For each finding. Skipped files are always listed in full."""


def check_folder(data: DataSettings, show: Callable[[str], object], everything: bool, length: int) -> None:
    """Pass each line of the summary to `show`. Then stop if there is too little to train on."""
    selection = Selection(data)
    store = selection.store(length)
    corpus = Corpus.of(store, selection)
    limit = None if everything else NAMES_SHOWN

    show(f"Usable: {len(corpus)} of {len(selection.names)} files")
    if selection.names:
        show(selection.census())
    if corpus.records:
        shortest, median, longest = np.quantile([record.seconds for record in corpus.records], (0, 0.5, 1))
        show(f"Length: {shortest:.2f} to {longest:.2f} s, median {median:.2f} s")
    sizes = zip(corpus.classes, np.bincount(corpus.labels), strict=False)
    files, used = store.records, corpus.records
    unnamed = [name for name, drum in selection.drums.items() if not drum]
    for line in (
        *_section("Classes", [f"{name}: {size}" for name, size in sizes], limit and CLASSES_SHOWN),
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
        *_section("Likely loops", [file.name for file in files if file.used and file.likely_loop], limit),
        *(_section("Left out, with no telling name", unnamed, limit) if selection.wanted else ()),
        *_section(
            "Incomplete files, used as they are", [file.name for file in used if file.truncated], limit
        ),
        *_section("Not audio, passed over", selection.companions, limit),
        *selection.advice(files, bool(corpus.classes)),
    ):
        show(_printable(line))
    require_sounds(selection, store.records)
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
