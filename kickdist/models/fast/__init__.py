"""A small progressive GAN that plays a differentiable drum synthesiser."""

from collections.abc import Sequence
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from kickdist.ddsp.settings import FastConfig
from kickdist.models.fast.player import FastPlayer
from kickdist.models.fast.presets import OUTLINED_SIZES, PLAIN_SIZES, PRESETS
from kickdist.system import System

if TYPE_CHECKING:
    from kickdist.recipe import Recipe
    from kickdist.synth import Synth

_NEED_TORCH = {"FastRecipe": "recipe", "FastSynth": "synth"}


def __getattr__(name: str) -> Any:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return resolve_name(f"{__name__}.{_NEED_TORCH[name]}:{name}")


def _synth(config: FastConfig, classes: Sequence[str]) -> "Synth":
    return __getattr__("FastSynth")(config, classes)


def _recipe(config: FastConfig, classes: Sequence[str]) -> "Recipe":
    return __getattr__("FastRecipe")(config, _synth(config, classes))


SYSTEM = System(
    FastConfig,
    PRESETS,
    _synth,
    _recipe,
    first_presets={"fast": PLAIN_SIZES},
    second_presets={"fast": OUTLINED_SIZES},
    player=FastPlayer,
)
