"""The search folder. It is the whole state of a search, in JSON, so a resume needs nothing from Ray."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ValidationError

from kickdist.errors import KickdistError
from kickdist.files import exclusive, write_file
from kickdist.models.modelfile import BEST_MODEL
from kickdist.training.run_folder import RunFolder
from tune.space import Point

FORMAT_VERSION = 1
Status = Literal["unfinished", "finished", "stopped", "diverged", "failed"]
Stored = TypeVar("Stored", bound=BaseModel)


class Evaluation(BaseModel):
    step: int
    progress: float
    seconds: float
    kad: float
    q: float
    score: float
    best: bool
    """Whether the run kept this model as its best so far."""


class Trial(BaseModel):
    number: int
    point: Point
    status: Status = "unfinished"
    note: str = ""
    """Why it diverged or failed."""
    evaluations: list[Evaluation] = []

    @property
    def over(self) -> bool:
        """Whether it is over for good. A resume runs a failed trial again."""
        return self.status in ("finished", "stopped", "diverged")

    @property
    def result(self) -> Evaluation | None:
        """The evaluation of its best model, once it has ended in good health."""
        return self.best_by(self.progress) if self.status in ("finished", "stopped") else None

    @property
    def progress(self) -> float:
        return self.evaluations[-1].progress if self.evaluations else 0.0

    @property
    def seconds(self) -> float:
        return self.evaluations[-1].seconds if self.evaluations else 0.0

    def best_by(self, progress: float) -> Evaluation | None:
        """Its best model as of the first evaluation at or after `progress`; None if there is none yet."""
        best = None
        for evaluation in self.evaluations:
            best = evaluation if evaluation.best or best is None else best
            if evaluation.progress >= progress - 1e-9:
                return best
        return None


class _Header(BaseModel):
    format_version: int = FORMAT_VERSION
    identity: dict[str, Any] = {}


class SearchFolder:
    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().absolute()
        self.header = self.path / "search.json"
        self.runs = self.path / "trials"
        self.leaderboard = self.path / "leaderboard.csv"
        self.report = self.path / "report.html"
        self.best_model = self.path / BEST_MODEL
        self.best_config = self.path / "best.toml"
        self.slurm = self.path / "slurm"

    @contextmanager
    def claimed(self, identity: dict[str, Any]) -> Iterator[None]:
        """Be the only process here, and stop unless the folder is free or holds the same search."""
        with exclusive(self.path):
            self._adopt(identity)
            yield

    def run(self, trial: Trial) -> RunFolder:
        return RunFolder(self.runs / f"{trial.number:03d}")

    def trials(self) -> list[Trial]:
        trials = [_read(path, Trial) for path in self.runs.glob("*/trial.json")]
        return sorted(trials, key=lambda trial: trial.number)

    def save(self, trial: Trial) -> None:
        write_file(self.run(trial).path / "trial.json", trial.model_dump_json(indent=2))

    def _adopt(self, identity: dict[str, Any]) -> None:
        if self.header.exists():
            stored = self._stored_identity()
            changed = [key for key in identity | stored if stored.get(key) != identity.get(key)]
            if not changed:
                return
            trials = self.trials()
            if any(trial.evaluations or trial.over for trial in trials):
                key = changed[0]
                old, new = (json.dumps(each[key]) if key in each else "unset" for each in (stored, identity))
                raise KickdistError(
                    f"{self.path} holds a different search ({key} was {old}, now {new}). "
                    "Repeat its command, or choose another --out."
                )
            for trial in trials:  # a command that got nowhere gives way to its correction
                shutil.rmtree(self.run(trial).path)
        else:
            run_config = RunFolder(self.path).config
            for path in (
                self.runs,
                self.leaderboard,
                self.report,
                self.best_model,
                self.best_config,
                run_config,
            ):
                if path.exists():
                    raise KickdistError(f"{path} exists, but not as part of a search. Choose another --out.")
        write_file(self.header, _Header(identity=identity).model_dump_json(indent=2))

    def _stored_identity(self) -> dict[str, Any]:
        header = _read(self.header, _Header)
        if header.format_version > FORMAT_VERSION:
            raise KickdistError(f"{self.path} comes from a newer kickdist. Upgrade to resume this search.")
        if not header.identity:
            raise KickdistError(f"{self.header} exists, but not as part of a search. Choose another --out.")
        return header.identity


def _read(path: Path, model: type[Stored]) -> Stored:
    try:
        return model.model_validate_json(path.read_bytes())
    except OSError as error:
        raise KickdistError(f"Cannot read {path}: {error.strerror}.") from error
    except ValidationError as error:
        raise KickdistError(f"{path} is damaged. Restore it, or choose another --out.") from error
