"""How well `--only` picks drums by their paths in the open corpus's source repositories.

python benchmarks/naming.py
"""

import csv
from pathlib import Path, PurePosixPath

import kickdist.data
from kickdist.data.drums import HATS, drum_of

MANIFEST = Path(kickdist.data.__file__).with_name("open_corpus.csv")


def named(split: str) -> list[tuple[str, str | None]]:
    """Each sound's class, and what its path says. Hats count as one, since many were split by decay time."""
    with MANIFEST.open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["file"].startswith(split)]
    paths = (PurePosixPath(row["source_repo"].partition("/")[2], row["path_in_repo"]) for row in rows)
    found = (drum_of(str(path.with_suffix(""))) for path in paths)
    pairs = zip((row["file"].split("/")[1] for row in rows), found, strict=True)
    return [("hat" if truth in HATS else truth, "hat" if drum in HATS else drum) for truth, drum in pairs]


def precision_and_recall(pairs: list[tuple[str, str | None]], drum: str | None = None) -> tuple[float, float]:
    """Of one drum, or of all."""
    picked = [truth == found for truth, found in pairs if found and drum in (None, found)]
    wanted = [truth == found for truth, found in pairs if drum in (None, truth)]
    return sum(picked) / len(picked), sum(wanted) / len(wanted)


if __name__ == "__main__":
    for split in ("train", "test"):
        pairs = named(split)
        for drum in (*sorted({truth for truth, _ in pairs}), None):
            precision, recall = precision_and_recall(pairs, drum)
            print(f"{split:<6}{drum or 'all':<8}precision {precision:.1%}  recall {recall:.1%}")
