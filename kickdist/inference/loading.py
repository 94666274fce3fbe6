"""Finding a model by name or path, and rebuilding it."""

# os.path answers where Path raises for a locked folder, and makes a path absolute without following links.
# ruff: noqa: PTH100, PTH112

import os
from pathlib import Path

from pydantic import ValidationError

from kickdist.config import Config
from kickdist.config.toml import flatten
from kickdist.data.drums import DRUMS, drum_of
from kickdist.errors import KickdistError
from kickdist.files import expanded, legible
from kickdist.inference import LATEST, NEWEST_KIT
from kickdist.inference.latent.controls import LatentControls
from kickdist.inference.model import Model
from kickdist.models.modelfile import BEST_MODEL, SUFFIX, ModelFile, damaged, read_model
from kickdist.models.registry import system_of
from kickdist.player import Player
from kickdist.system import System

BUNDLED = Path(__file__).parent.parent / "bundled"
NETWORK_SETTINGS = ("model.", "style.", "waveform.")
LARGEST_UNSTORED = 2**16
"""A size that no stored tensor reflects, such as a rate or the critic's width, is at most this."""


def load(model: str | os.PathLike[str] = "kick") -> Model:
    """Load a bundled model by name, a model file, or the best model of a run or search folder."""
    path = find_model(model)
    file = read_model(path, "np")
    system, config = _system_and_config(path, file)
    player = _player(path, file, system, config)
    name = legible(Path(os.path.abspath(path)).parent.name if path.name == BEST_MODEL else path.stem)
    return Model(name, file.checksum, player, config, file.facts, file.classes, _latent(path, file, player))


def bundled_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUNDLED.glob(f"*{SUFFIX}"))}


def is_audio_folder(source: str) -> bool:
    """Whether `source` is a folder that stands for no model: not a bundled name, a run or a search."""
    if source in bundled_models() | LATEST or not os.path.isdir(source):
        return False
    return not any(os.path.lexists(Path(source, sign)) for sign in (BEST_MODEL, "config.toml"))


def find_model(model: str | os.PathLike[str]) -> Path:
    """The model file that `model` stands for. A bundled name wins over a folder of that name."""
    bundled = bundled_models()
    bundled |= {moving: bundled[name] for moving, name in LATEST.items() if name in bundled}
    if isinstance(model, str) and model in bundled:
        return bundled[model]
    path = expanded(model)
    if isinstance(model, str) and model.lower() in bundled and not os.path.lexists(path):
        return bundled[model.lower()]
    if os.path.isdir(path):
        if not os.path.lexists(path / BEST_MODEL):
            raise KickdistError(f"{path} holds no {BEST_MODEL}. Give a run that has been evaluated once.")
        return path / BEST_MODEL
    if not os.path.lexists(path):
        names = f", or a bundled model ({', '.join(bundled)})" if bundled else ""
        advice = f"Give a model file or a run folder{names}"
        if str(path).isalpha() and drum_of(str(path)) in set(DRUMS) - {"kick"}:
            advice = f"For that drum use the kit: {NEWEST_KIT} takes --control class={path}"
        raise KickdistError(f"There is no model at {path}. {advice}.")
    return path


def _player(path: Path, file: ModelFile, system: System, config: Config) -> Player:
    """A config can claim any size, so it is held to the tensors that came with it."""
    longest = max((max(each.shape, default=1) for each in file.weights.values()), default=1)
    for key, value in flatten(file.config).items():
        counts = [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, int)]
        if key.startswith(NETWORK_SETTINGS) and max(counts, default=0) > max(longest, LARGEST_UNSTORED):
            raise damaged(path, f"its setting {key} = {value} does not fit its weights")
    try:
        if system.player:
            return system.player(config, file.classes, file.weights, file.stage, file.alpha)
        from kickdist.inference.building import build_synth  # which needs torch

        return build_synth(path, file, system, config).player()
    except (KeyError, ValueError, RuntimeError) as error:
        raise damaged(path, f"its weights do not fit the {config.preset} network it describes") from error


def _latent(path: Path, file: ModelFile, player: Player) -> LatentControls | None:
    if file.latent is None or not player.layers:
        return None
    try:
        return LatentControls.restore(player, *file.latent)
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise damaged(path, "its latent controls do not fit its network") from error


def _system_and_config(path: Path, file: ModelFile) -> tuple[System, Config]:
    preset = str(file.config.get("preset"))
    try:
        system = system_of(preset)
    except KickdistError as error:
        raise KickdistError(f"{path} needs the unknown preset {preset!r}. Upgrade kickdist.") from error
    try:
        return system, system.config.model_validate(file.config)
    except ValidationError as error:
        problem = error.errors()[0]
        setting = ".".join(map(str, problem["loc"]))
        raise KickdistError(
            f"{path} is damaged or from a newer kickdist: its setting {setting!r} is refused "
            f"({problem['msg']}). Upgrade kickdist, or copy the file again."
        ) from error
