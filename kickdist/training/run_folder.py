"""What a run folder holds, and who may write to it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from kickdist.config import Config
from kickdist.errors import KickdistError
from kickdist.files import PARTIAL_SUFFIX, write_file
from kickdist.modelfile import BEST_MODEL
from kickdist.tomlfile import flatten

MAY_CHANGE = {
    "out",
    "data.folder",  # the sounds are compared instead
    "train.accumulate",
    "train.precision",
    "train.checkpoint_minutes",
    "train.keep_checkpoints",
}
"""Settings that may differ at a resume, because they describe the machine and not the run."""


@dataclass
class RunFolder:
    path: Path

    def __post_init__(self) -> None:
        self.config = self.path / "config.toml"
        self.metrics = self.path / "metrics.jsonl"
        self.best = self.path / BEST_MODEL
        self.checkpoints = self.path / "checkpoints"
        self.samples = self.path / "samples"
        self.tensorboard = self.path / "tensorboard"
        self.report = self.path / "report.html"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the only process that trains here. The system frees the lock however the process ends."""
        lock = FileLock(self.path / ".lock", timeout=0)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise KickdistError(
                f"Another process is training in {self.path}. Stop it, or choose another --out."
            ) from None
        except OSError as error:
            raise KickdistError(f"Cannot use {self.path} as a run folder: {error.strerror}.") from error
        try:
            yield
        finally:
            lock.release()

    def check(self, config: Config, stored: Config | None) -> None:
        """Stop unless the folder is free, or holds a run whose `stored` config is the same."""
        if stored is None:
            for path in (self.metrics, self.best, self.checkpoints, self.samples, self.report):
                if path.exists():
                    raise KickdistError(f"{path} exists, but not as part of a run. Choose another --out.")
            return
        old, new = (flatten(each.model_dump(mode="json")) for each in (stored, config))
        changed = [key for key in new if key not in MAY_CHANGE and old.get(key) != new[key]]
        if changed:
            shown = "; ".join(f"{key} was {old.get(key)}, now {new[key]}" for key in changed[:2])
            raise KickdistError(
                f"{self.path} holds a run with a different config ({shown}). Choose another --out, "
                f"or resume it with --config {self.config}."
            )

    def open(self, config: Config) -> None:
        """Record the config of a new run, and clear away what a kill left half written."""
        if not self.config.exists():
            write_file(self.config, config.toml())
        for folder in (self.path, self.checkpoints):
            for partial in folder.glob(f".{'[0-9a-f]' * 32}{PARTIAL_SUFFIX}"):
                partial.unlink()

    def records(self) -> list[dict[str, Any]]:
        """The lines of metrics.jsonl, but for one that a kill cut off."""
        if not self.metrics.exists():
            return []
        lines = self.metrics.read_text(encoding="utf-8", errors="replace").splitlines()
        return [record for record in map(_parse, lines) if record]


def _parse(line: str) -> dict[str, Any] | None:
    try:
        record = json.loads(line)
    except json.JSONDecodeError:
        return None
    return record if isinstance(record, dict) and "step" in record else None
