"""Checkpoints: one .safetensors each, written whole or not at all."""

import logging
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel
from safetensors import SafetensorError, safe_open
from torch import Tensor

from kickdist.errors import KickdistError
from kickdist.files import by_utf8_name
from kickdist.models.modelfile import checksum, write_tensors

log = logging.getLogger(__name__)
FORMAT_VERSION = 1


class State(BaseModel):
    """Where a run stands."""

    corpus: str
    """The fingerprint of its data."""
    config: str
    """Its settings as TOML. A resume is checked against these, since config.toml can be edited."""
    step: int = 0
    seconds: float = 0.0
    stage: int = 0
    alpha: float = 1.0
    steps_in_stage: int = 0
    evaluations: int = 0
    """Those that have been due, whether or not they were left out."""
    evaluated_step: int = 0
    """Where the last was due. It follows that step's checkpoint, and is done once metrics.jsonl has it."""


@dataclass(frozen=True)
class Checkpoint:
    state: State
    tensors: dict[str, Tensor]


def save(folder: Path, checkpoint: Checkpoint, keep: int) -> None:
    """Add a checkpoint, and only then delete all but the newest `keep`."""
    metadata = {
        "format_version": str(FORMAT_VERSION),
        "state": checkpoint.state.model_dump_json(),
        "checksum": checksum(checkpoint.tensors),
    }
    path = folder / f"step-{checkpoint.state.step:09d}.safetensors"
    write_tensors(path, checkpoint.tensors, metadata)
    for old in [each for each in _stored(folder) if each <= path][:-keep]:
        try:
            old.unlink()
        except OSError as error:
            log.warning("Cannot delete the old checkpoint %s: %s.", old, error.strerror)


def load_newest(folder: Path) -> Checkpoint | None:
    """The newest checkpoint that is whole, or None for a run that has saved none."""
    paths = _stored(folder)
    for path in reversed(paths):
        try:
            return _load(path)
        except OSError as error:
            raise KickdistError(f"Cannot read {path}: {error.strerror or error}.") from error
        except (SafetensorError, KeyError, ValueError) as error:
            log.warning("Passing over %s, which is damaged: %s", path, error)
    if paths:
        raise KickdistError(f"Every checkpoint in {folder} is damaged. Train into a new folder.")
    return None


def _stored(folder: Path) -> list[Path]:
    return sorted(folder.glob(f"step-{'[0-9]' * 9}.safetensors"))


def _load(path: Path) -> Checkpoint:
    with by_utf8_name(path) as name, safe_open(name, "pt") as file:
        metadata = file.metadata() or {}
        if int(metadata["format_version"]) > FORMAT_VERSION:
            raise KickdistError(f"{path} comes from a newer kickdist. Upgrade to resume this run.")
        tensors = {key: file.get_tensor(key).clone() for key in file.keys()}  # noqa: SIM118
    if checksum(tensors) != metadata["checksum"]:
        raise ValueError("its tensors do not match their checksum")
    return Checkpoint(State.model_validate_json(metadata["state"]), tensors)
