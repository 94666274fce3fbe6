"""What the registry knows of a system. Naming one imports no torch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from kickdist.config import Config
from kickdist.player import Player

if TYPE_CHECKING:
    from kickdist.recipe import Recipe
    from kickdist.synth import Synth


@dataclass(frozen=True)
class System:
    """One entry in the registry. `synth` and `recipe` take an instance of `config` and the class names."""

    config: type[Config]
    presets: Mapping[str, Mapping[str, Mapping[str, Any]]]
    """Preset name → size → settings that differ from the defaults, with nested or dotted keys."""
    synth: Callable[[Any, Sequence[str]], "Synth"]
    recipe: Callable[[Any, Sequence[str]], "Recipe"]
    first_presets: Mapping[str, Mapping[str, Mapping[str, Any]]] = field(default_factory=dict)
    """Those that have changed, as they are in settings of format 1."""
    player: Callable[[Any, Sequence[str], Mapping[str, np.ndarray], int, float], Player] | None = None
    """Plays a stored model without torch, from its config, classes, weights, stage and α."""
    second_presets: Mapping[str, Mapping[str, Mapping[str, Any]]] = field(default_factory=dict)
    """As `first_presets`, for settings of format 2."""
