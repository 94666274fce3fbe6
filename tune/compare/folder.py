"""The comparison folder. It is the whole state of a comparison, and each process writes its own part."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from kickdist.errors import KickdistError
from kickdist.files import exclusive, write_file
from tune.compare.plan import Plan

FORMAT_VERSION = 1
Row = dict[str, int | float | str | None]
Stored = TypeVar("Stored", bound=BaseModel)


class Result(BaseModel):
    """How an entry ended: with `figures`, or with a `failure`. A resume tries a failed one again."""

    figures: Row = {}
    failure: str = ""


class _RealRows(BaseModel):
    rows: list[Row]


class _Version(BaseModel):
    format_version: int


class _Header(_Version):
    terms: dict[str, Any]
    plan: Plan


class ComparisonFolder:
    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.header = self.path / "comparison.json"
        self.page = self.path / "table.html"
        self.csv = self.path / "table.csv"
        self.entries = self.path / "entries"
        self.layered = self.path / "layered"
        self.slurm = self.path / "slurm"
        self._real = self.path / "real.json"

    @contextmanager
    def claimed(self, plan: Plan) -> Iterator[None]:
        """Be the only command here, and stop unless the folder is free or holds the same comparison."""
        terms = plan.terms()
        with exclusive(self.path):
            entries = list(dict.fromkeys([*self._earlier_entries(terms), *plan.entries]))
            whole = plan.model_copy(update={"entries": entries})
            _write(self.header, _Header(format_version=FORMAT_VERSION, terms=terms, plan=whole))
            yield

    def plan(self) -> Plan:
        """The latest command's, with the entries of every command so far."""
        return self._header().plan

    def run(self, entry: str) -> Path:
        return self.entries / entry

    def log(self, entry: str) -> Path:
        return self.entries / f"{entry}.log"

    def sample(self, entry: str, seed: int) -> Path:
        return self.run(entry) / "judged" / f"{seed}.wav"

    def result(self, entry: str) -> Result | None:
        path = self._result_file(entry)
        return _read(path, Result) if path.exists() else None

    def is_done(self, entry: str) -> bool:
        result = self.result(entry)
        return bool(result and not result.failure)

    def record(self, entry: str, result: Result) -> None:
        _write(self._result_file(entry), result)

    def forget(self, entry: str) -> None:
        self._result_file(entry).unlink(missing_ok=True)

    def real_rows(self) -> list[Row]:
        return _read(self._real, _RealRows).rows if self._real.exists() else []

    def record_real_rows(self, rows: list[Any]) -> None:
        _write(self._real, _RealRows(rows=rows))

    def _result_file(self, entry: str) -> Path:
        return self.entries / f"{entry}.json"

    def _header(self) -> _Header:
        if _read(self.header, _Version).format_version > FORMAT_VERSION:
            raise KickdistError(f"{self.path} comes from a newer kickdist. Upgrade to resume it.")
        header = _read(self.header, _Header)
        for settings in (header.terms, header.plan.settings):
            settings.setdefault("format_version", 1)  # the first release did not record its defaults' version
        return header

    def _earlier_entries(self, terms: dict[str, Any]) -> list[str]:
        if not self.header.exists():
            for path in (self.page, self.csv, self.entries, self.layered, self._real):
                if path.exists():
                    raise KickdistError(f"{path} exists, but not in a comparison. Choose another --out.")
            return []
        stored = self._header()
        if not (self._real.exists() or self.entries.exists()):
            return []  # a command that got nowhere gives way to its correction
        for key in terms | stored.terms:
            if terms.get(key) != stored.terms.get(key):
                old, new = (
                    json.dumps(each[key]) if key in each else "unset" for each in (stored.terms, terms)
                )
                raise KickdistError(
                    f"{self.path} holds a different comparison ({key} was {old}, now {new}). "
                    "Repeat its command, or choose another --out."
                )
        return stored.plan.entries


def _write(path: Path, content: BaseModel) -> None:
    # Python's own JSON can hold a path that is not valid Unicode.
    write_file(path, json.dumps(content.model_dump(), indent=2, default=str))


def _read(path: Path, model: type[Stored]) -> Stored:
    try:
        return model.model_validate(json.loads(path.read_bytes()))
    except OSError as error:
        raise KickdistError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, ValidationError) as error:
        raise KickdistError(f"{path} is damaged. Restore it, or choose another --out.") from error
