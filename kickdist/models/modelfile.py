"""The model file: one .safetensors with a synth's weights and all that is needed to rebuild it."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, Field, Json, NonNegativeInt, ValidationError, field_validator
from safetensors import SafetensorError, safe_open

from kickdist import __version__
from kickdist.config import Config
from kickdist.controls import Control
from kickdist.errors import KickdistError
from kickdist.files import by_utf8_name, legible, replacing
from kickdist.nn.portable import Array

if TYPE_CHECKING:
    from kickdist.synth import Synth

FORMAT = "kickdist"
FORMAT_VERSION = 1
SUFFIX = ".safetensors"
BEST_MODEL = f"best{SUFFIX}"
"""The model that a run folder or a search folder stands for."""
FITTED = "latent/"
"""Starts the names of the latent controls' tensors. No weight's name has a slash."""
DTYPE_NAMES = {
    "float64": "F64",
    "float32": "F32",
    "float16": "F16",
    "bfloat16": "BF16",
    "int64": "I64",
    "int32": "I32",
    "int16": "I16",
    "int8": "I8",
    "uint8": "U8",
    "bool": "BOOL",
}


class Fitted(NamedTuple):
    """The latent controls, as they are stored."""

    tensors: dict[str, Array]
    notes: dict[str, Any]


@dataclass(frozen=True)
class ModelFile:
    """What a model file holds."""

    weights: dict[str, Array]
    config: dict[str, Any]
    """The run's settings, for the system named by their `preset` to validate."""
    controls: list[dict[str, Any]]
    classes: tuple[str, ...]
    stage: int
    alpha: float
    checksum: str
    """SHA-256 of the weights, in hexadecimal."""
    facts: dict[str, Any]
    """What training knew about the model, such as its step and scores."""
    latent: Fitted | None


class _Metadata(BaseModel):
    """Safetensors keeps text alone, so structures are JSON."""

    config: Json[dict[str, Any]]
    controls: Json[list[dict[str, Any]]]
    classes: Json[tuple[str, ...]]
    stage: NonNegativeInt
    alpha: float = Field(ge=0, le=1)
    checksum: str
    facts: Json[dict[str, Any]]
    latent: Json[dict[str, Any]] | None = None

    @field_validator("controls", "classes", "facts", "latent", mode="before")
    @classmethod
    def _with_legible_names(cls, text: str) -> str:
        """Up to release 0.2, a class kept the bytes of a folder's name that are not UTF-8."""
        try:
            return json.dumps(_legible(json.loads(text)))
        except RecursionError:
            raise ValueError("it is nested too deeply") from None


def _legible(value: Any) -> Any:
    if isinstance(value, dict):
        return {legible(key): _legible(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_legible, value))
    return legible(value) if isinstance(value, str) else value


def write_model(
    path: Path,
    synth: "Synth",
    config: Config,
    classes: Sequence[str],
    facts: Mapping[str, object],
    latent: Fitted | None = None,
    latent_controls: Sequence[Control] = (),
) -> None:
    """Write `synth` whole or not at all. The paths of this machine are left out of the config."""
    fitted = {FITTED + name: tensor for name, tensor in latent.tensors.items()} if latent else {}
    weights = synth.state_dict() | fitted
    metadata = {
        "format": FORMAT,
        "format_version": str(FORMAT_VERSION),
        "kickdist_version": __version__,
        "config": _without_paths(config),
        "controls": json.dumps([asdict(control) for control in (*synth.controls, *latent_controls)]),
        "classes": json.dumps(list(classes)),
        "stage": str(synth.stage),
        "alpha": str(float(synth.alpha)),
        "checksum": checksum(weights),
        "facts": json.dumps(dict(facts), default=float),
    }
    if latent:
        metadata["latent"] = json.dumps(latent.notes)
    write_tensors(path, weights, metadata)


def _without_paths(config: Config) -> str:
    if parent := config.train.start_from:
        train = config.train.model_copy(update={"start_from": legible(Path(parent).name)})
        config = config.model_copy(update={"train": train})
    return config.model_dump_json(exclude={"out": True, "data": {"folder"}})


def read_model(path: Path, library: Literal["pt", "np"] = "pt") -> ModelFile:
    """Read and check a model file, as tensors or as NumPy arrays. Nothing in it is executed."""
    try:
        with by_utf8_name(path) as source, safe_open(source, "np") as file:
            metadata = _parse(path, file.metadata() or {})
            # Copies, so that nothing stays mapped to a file that may be replaced.
            weights = {name: file.get_tensor(name).copy() for name in file.keys()}  # noqa: SIM118
    except OSError as error:
        raise KickdistError(f"Cannot read {path}: {error.strerror or error}.") from error
    except (SafetensorError, TypeError) as error:
        raise KickdistError(f"{path} is damaged, or is not a {SUFFIX} model file ({error}).") from error
    if checksum(weights) != metadata.checksum:
        raise damaged(path, "its weights do not match their checksum")
    for name, tensor in weights.items():
        if not np.isfinite(tensor).all():
            raise KickdistError(f"{path} has NaN or infinite weights in {name}. Use an earlier model.")
    if library == "pt":
        weights = as_tensors(weights)
    fitted = {name.removeprefix(FITTED): weights.pop(name) for name in list(weights) if FITTED in name}
    latent = None if metadata.latent is None else Fitted(fitted, metadata.latent)
    return ModelFile(weights, latent=latent, **metadata.model_dump(exclude={"latent"}))


def as_tensors(arrays: Mapping[str, np.ndarray]) -> dict[str, Array]:
    import torch

    return {name: torch.from_numpy(array) for name, array in arrays.items()}


def damaged(path: Path, cause: str) -> KickdistError:
    """The error for a model file whose contents cannot be right."""
    return KickdistError(f"{path} is damaged: {cause}. Copy or train it again.")


def _parse(path: Path, metadata: Mapping[str, str]) -> _Metadata:
    if metadata.get("format") != FORMAT:
        raise KickdistError(f"{path} is not a kickdist model. Use the {BEST_MODEL} of a run.")
    version = metadata.get("format_version", "")
    if not version.isdecimal():
        raise damaged(path, "it has no format version")
    if int(version) > FORMAT_VERSION:
        raise KickdistError(
            f"{path} comes from a newer kickdist (model format {version}; this one reads up to "
            f"{FORMAT_VERSION}). Upgrade kickdist."
        )
    try:
        return _Metadata.model_validate(metadata)
    except ValidationError as error:
        raise damaged(path, f"its {error.errors()[0]['loc'][0]} entry is missing or unreadable") from error


def write_tensors(path: Path, tensors: Mapping[str, Array], metadata: Mapping[str, str]) -> None:
    """Write a .safetensors whole or not at all, with at most one tensor copied at a time.

    The library's `save` holds three copies of them all. Its `save_file` needs them all on the host, and
    leaves a file that only its owner can read.
    """
    ordered = sorted(tensors.items(), key=lambda item: (-item[1].itemsize, item[0]))  # so all are aligned
    header: dict[str, object] = {"__metadata__": dict(metadata)}
    end = 0
    for name, tensor in ordered:
        start, end = end, end + tensor.nbytes
        header[name] = {
            "dtype": DTYPE_NAMES[_dtype(tensor)],
            "shape": tensor.shape,
            "data_offsets": [start, end],
        }
    text = json.dumps(header, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(len(text).to_bytes(8, "little") + text)
        file.writelines(_content(tensor) for _, tensor in ordered)


def checksum(weights: Mapping[str, Array]) -> str:
    digest = hashlib.sha256()
    for name, tensor in sorted(weights.items()):
        digest.update(f"{name} torch.{_dtype(tensor)} {list(tensor.shape)}".encode())
        digest.update(_content(tensor))
    return digest.hexdigest()


def _dtype(tensor: Array) -> str:
    return str(tensor.dtype).removeprefix("torch.")


def _content(tensor: Array) -> memoryview:
    if isinstance(tensor, np.ndarray):
        return np.ascontiguousarray(tensor).reshape(-1).view(np.uint8).data
    import torch  # loaded already, since this is a tensor

    flat = tensor.detach().cpu().contiguous().as_strided([tensor.numel()], [1])
    return flat.view(torch.uint8).numpy().data
