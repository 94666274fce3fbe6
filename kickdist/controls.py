"""The menus and knobs that a model declares, and those that several systems share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kickdist.data.drums import same_drum
from kickdist.errors import KickdistError, a_few, ambiguous
from kickdist.files import legible

ControlValues = Mapping[str, float | str]
CLASS = "class"
"""The name of the menu by which a synth with classes is asked for one."""
MOST_NOISE = 4.0


@dataclass(frozen=True)
class Control:
    """A menu if it has `choices`, else a knob from `low` to `high`. With no default, the seed decides."""

    name: str
    description: str
    default: float | str | None = None
    low: float = 0.0
    high: float = 1.0
    choices: tuple[str, ...] = ()
    pad: str | None = None
    """Two knobs that name the same pad are its x and y axes, in the order in which they are declared."""
    label: str | None = None
    """A word or two to show in place of the name."""
    group: str | None = None
    """A heading for controls that belong together."""

    def parse(self, value: float | str) -> float | str:
        """Check a value that a user gave, as text or as a number."""
        if self.choices:
            return self._choice(value)
        try:
            number = float(value.replace(",", ".") if isinstance(value, str) else value)
        except (TypeError, ValueError):
            number = math.nan
        if not self.low <= number <= self.high:
            raise KickdistError(
                f"{self.name} must be a number from {self.low:g} to {self.high:g}, not {value!r}."
            )
        return number

    def accepts(self, value: float | str) -> bool:
        try:
            self.parse(value)
        except KickdistError:
            return False
        return True

    def _choice(self, value: float | str) -> str:
        """In any letter case, or by any name for the same drum."""
        text = legible(str(value))
        if text in self.choices:
            return text
        alike = [each for each in self.choices if each.casefold() == text.casefold()]
        alike = alike or same_drum(text, self.choices)
        if alike[1:]:
            raise ambiguous(self.name, text, alike)
        if not alike:
            raise KickdistError(f"{self.name} must be one of {a_few(self.choices, 24)}, not {value!r}.")
        return alike[0]


def with_distinct_labels(controls: Sequence[Control]) -> tuple[Control, ...]:
    """A label that is another control's name or an earlier label gets its group added: "Brightness fader"."""
    taken, distinct = {control.name.casefold() for control in controls}, []
    for control in controls:
        if (label := (control.label or "").casefold()) in taken and label != control.name.casefold():
            kind = (control.group or control.name).lower().replace("faders", "fader")
            control = replace(control, label=f"{control.label} {kind}")
        taken.add((control.label or control.name).casefold())
        distinct.append(control)
    return tuple(distinct)


def class_controls(names: Sequence[str]) -> tuple[Control, ...]:
    return (Control(CLASS, "The kind of sound", choices=tuple(names)),) if names else ()


def seed_draws(seeds: Sequence[int], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each seed's normal latent vector, and a number from 0 to 1 that picks its class."""
    randoms = [np.random.default_rng(seed) for seed in seeds]
    latents = np.stack([random.standard_normal(size, np.float32) for random in randoms])
    return latents, np.array([random.random() for random in randoms], np.float32)


def noise_controls(layers: Sequence[str]) -> tuple[Control, ...]:
    return tuple(
        Control(
            f"noise.{layer}", f"Noise in the {layer} layer", 1.0, 0.0, MOST_NOISE, label=layer, group="Noise"
        )
        for layer in layers
    )


def noise_amounts(layers: Sequence[str], controls: Sequence[ControlValues]) -> np.ndarray:
    """[batch, layers]."""
    return np.array(
        [[values.get(f"noise.{layer}", 1) for layer in layers] for values in controls], np.float32
    )
