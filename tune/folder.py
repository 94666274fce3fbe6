"""The search folder. It is the whole state of a search, in JSON, so a resume needs nothing from Ray."""

import json
import math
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
    rerun: bool = False
    """Whether this repeats the trial of the same number, on the new seed in its point."""
    status: Status = "unfinished"
    note: str = ""
    """Why it diverged or failed."""
    warnings: list[str] = []
    evaluations: list[Evaluation] = []

    @property
    def name(self) -> str:
        """What sets it apart from all other trials and reruns."""
        return f"{self.number} on seed {self.seed}" if self.rerun else str(self.number)

    @property
    def seed(self) -> int | None:
        """Its own seed, if it does not share the search's."""
        return self.point.get("seed")

    @property
    def settings(self) -> Point:
        return {key: value for key, value in self.point.items() if key != "seed"}

    @property
    def over(self) -> bool:
        """Whether it is over for good. A resume runs a failed trial again."""
        return self.status in ("finished", "stopped", "diverged")

    @property
    def result(self) -> Evaluation | None:
        """The evaluation of its best model, once it has ended in good health."""
        return self.best_by(self.progress) if self.status in ("finished", "stopped") else None

    @property
    def score(self) -> float:
        """Its result's. Without one, it is the worst there can be."""
        return self.result.score if self.result else math.inf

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
        self.reruns = self.path / "reruns"
        self.rerun_leaderboard = self.reruns / "leaderboard.csv"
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
        name = f"{trial.number:03d}"
        return RunFolder(self.reruns / f"{name}-seed-{trial.seed}" if trial.rerun else self.runs / name)

    def trials(self) -> list[Trial]:
        """In the order in which they start, so with the reruns last."""
        trials, reruns = (
            [_read(path, Trial) for path in each.glob("*/trial.json")] for each in (self.runs, self.reruns)
        )
        trials.sort(key=lambda trial: trial.number)
        return trials + sorted(reruns, key=lambda rerun: (rerun.seed, rerun.number))

    def identity(self) -> dict[str, Any]:
        """That of the search which has got under way here. It is empty if none has."""
        if not self.header.exists():
            return {}
        stored = self._stored_identity()
        return stored if any(trial.evaluations or trial.over for trial in self.trials()) else {}

    def save(self, trial: Trial) -> None:
        write_file(self.run(trial).path / "trial.json", trial.model_dump_json(indent=2))

    def _adopt(self, identity: dict[str, Any]) -> None:
        if self.header.exists():
            stored = self._stored_identity()
            changed = [key for key in identity | stored if stored.get(key) != identity.get(key)]
            if not changed:
                return
            if self.identity():
                key = changed[0]
                old, new = (json.dumps(each[key]) if key in each else "unset" for each in (stored, identity))
                raise KickdistError(
                    f"{self.path} holds a different search ({key} was {old}, now {new}). "
                    "Repeat its command, or choose another --out."
                )
            for trial in self.trials():  # a command that got nowhere gives way to its correction
                shutil.rmtree(self.run(trial).path)
        else:
            run_config = RunFolder(self.path).config
            for path in (
                self.runs,
                self.reruns,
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
