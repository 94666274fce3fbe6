"""Which files of some packs are trained on, and the class of each."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property

from kickdist.config import DataSettings
from kickdist.data.drums import DRUMS, HATS, LOOP, drums_named
from kickdist.data.packs import Packs
from kickdist.data.preparing import Record
from kickdist.data.store import Store, pack_store
from kickdist.errors import KickdistError, a_few

MIXED_SHARE = 0.15
"""A class is mixed if this share of its named sounds are not its commonest drum."""
UNNAMED = "with no telling name"


class Selection:
    """Files are chosen by their names, before any is read."""

    def __init__(self, data: DataSettings) -> None:
        self.packs = Packs.of(data.folders)
        self.names, self.companions = self.packs.listing()
        self.by = data.classes if data.classes != "auto" else "drums" if data.only else "folders"
        self.wanted = drums_named(data.only) or (DRUMS if self.by == "drums" else ())
        """Empty for every file."""

    @cached_property
    def drums(self) -> dict[str, str | None]:
        return {name: self.packs.drum(name) for name in self.names}

    def store(self, length: int) -> Store:
        chosen = [name for name in self.names if not self.wanted or self.drums[name] in self.wanted]
        if self.names and not chosen:
            drum = "any drum" if self.wanted == DRUMS else " or ".join(self.wanted)
            raise KickdistError(f"No file in {self.packs} is named as {drum}. {self.census()}")
        return pack_store(self.packs, chosen, length, self.wanted)

    def takes(self, record: Record) -> bool:
        """A choice of drums also leaves out what sounds like a loop, whatever its name."""
        return not (self.wanted and record.likely_loop)

    def class_of(self, name: str) -> str | None:
        return (
            self.drums[name] if self.by == "drums" else self.packs.folder(name) if self.by != "none" else ""
        )

    def counts(self) -> dict[str, int]:
        """Files by drum, the commonest first; then loops, and those with no telling name."""
        found = Counter(drum or UNNAMED for drum in self.drums.values())
        return dict(sorted(found.most_common(), key=lambda each: each[0] not in DRUMS))

    def census(self) -> str:
        return f"By their names: {', '.join(f'{count} {drum}' for drum, count in self.counts().items())}."

    def advice(self, records: list[Record], has_classes: bool) -> Iterator[str]:
        """What to say of classes that mix drums, or that copies have emptied."""
        classes: dict[str | None, Counter[str]] = {}
        for record in records:
            if record.used and (drum := self.drums[record.name]):
                counts = classes.setdefault(self.class_of(record.name) if has_classes else None, Counter())
                counts["hat" if drum in HATS else drum] += 1
        strays = sum(counts.total() - max(counts.values()) for counts in classes.values())
        named = sum(counts.total() for counts in classes.values())
        if not self.wanted and (
            strays > MIXED_SHARE * named or any(LOOP in each for each in classes.values())
        ):
            likeliest = next((drum for drum in ("kick", *self.counts()) if drum in self.counts()), LOOP)
            if likeliest in DRUMS:
                yield (
                    "Different kinds of sound would be learnt together. "
                    f"Add --only {likeliest} to pick one drum, or --classes drums to make each a class."
                )
        kept = {self.class_of(record.name) for record in records if record.used}
        copied = {
            self.class_of(record.name): record.duplicate_of for record in records if record.duplicate_of
        }
        if emptied := [name for name in copied if name and name not in kept]:
            yield (
                f"No sound is left in the class {a_few(list(map(repr, emptied)))}: all are copies of earlier "
                f"files, such as {copied[emptied[0]]}. Remove those, or add --only or --classes drums."
            )
