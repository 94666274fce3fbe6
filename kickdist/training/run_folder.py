"""What a run folder holds, and who may write to it."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kickdist.config import Config
from kickdist.config.toml import flatten, read_text
from kickdist.errors import KickdistError
from kickdist.files import PARTIAL_SUFFIX, write_file
from kickdist.models.modelfile import BEST_MODEL

CONFIG_HEADER = "# Written by kickdist at every start of this run."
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

    def check(self, config: Config, saved: str | None, parse: Callable[[str], Config]) -> None:
        """Stop unless the folder is free or holds the same run. `saved` is its checkpoint's config."""
        if self.config.exists() and not self._owns_config():
            self._require_same(parse(read_text(self.config)), config)
        if saved is not None:
            self._require_same(parse(saved), config)
        elif not self.config.exists():
            for path in (self.metrics, self.best, self.checkpoints, self.samples, self.report):
                if path.exists():
                    raise KickdistError(f"{path} exists, but not as part of a run. Choose another --out.")
        elif self.best.exists():
            # Release 0.1 evaluated before it saved. Only a run that was killed in between starts again.
            records = self.records()
            if any(r.get("kind") == "evaluation" for r in records[:-1]) or self.report.exists():
                raise KickdistError(f"{self.path} has no checkpoints to resume from. Choose another --out.")
            self._require_same(parse(read_text(self.config)), config)

    def _owns_config(self) -> bool:
        return read_text(self.config).startswith(CONFIG_HEADER)

    def _require_same(self, stored: Config, config: Config) -> None:
        old, new = (flatten(each.model_dump(mode="json")) for each in (stored, config))
        changed = [key for key in new if key not in MAY_CHANGE and old.get(key) != new[key]]
        if changed:
            shown = "; ".join(f"{key} was {old.get(key)}, now {new[key]}" for key in changed[:2])
            raise KickdistError(
                f"{self.path} holds a run with a different config ({shown}). "
                "Repeat its settings, or choose another --out."
            )

    def open(self, config: Config) -> None:
        """Record the config, unless the user wrote that file, and clear away what a kill left unfinished."""
        if not self.config.exists() or self._owns_config():
            write_file(self.config, f"{CONFIG_HEADER}\n{config.toml()}")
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
