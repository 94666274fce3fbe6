"""What everything but the training loop needs from a system: seeds and controls in, audio out."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from kickdist.audio import LENGTH
from kickdist.data.drums import same_drum
from kickdist.errors import KickdistError, a_few, ambiguous

ControlValues = Mapping[str, float | str]
CLASS = "class"
"""The name of the menu by which a synth with classes is asked for one."""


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

    def _choice(self, value: float | str) -> str:
        """In any letter case, or by any name for the same drum."""
        text = str(value)
        if text in self.choices:
            return text
        alike = [each for each in self.choices if each.casefold() == text.casefold()]
        alike = alike or same_drum(text, self.choices)
        if alike[1:]:
            raise ambiguous(self.name, text, alike)
        if not alike:
            raise KickdistError(f"{self.name} must be one of {a_few(self.choices, 24)}, not {value!r}.")
        return alike[0]


class Synth(nn.Module, ABC):
    """The part of a system that makes sound. Its state dict is what a model file holds."""

    controls: tuple[Control, ...] = ()
    length: int = LENGTH
    """Samples in each sound."""
    trimmed: bool = False
    """Whether a file ends where its sound does, and not at `length`."""
    exact_batch: int = 1
    """Sounds to render together. Above 1 only if a batch changes no bit of any of them."""
    # How far the synth has grown. The loop sets both, and a model file records them.
    stage: int = 0
    alpha: float = 1.0

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    def inherited(self, weights: dict[str, Tensor], rows: Sequence[int]) -> dict[str, Tensor]:
        """Another's weights to start training from. Each class here is most like that one's in `rows`."""
        return weights

    @abstractmethod
    def render(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        """One sound per seed, [len(seeds), length] at 44.1 kHz whatever the stage.

        `controls[i]` holds checked values for sound i. A sound depends on its own seed and controls alone.
        """


class LatentSynth(Synth):
    """A synth whose sounds are points in a space. That gives it faders, inversion, variations and morphs.

    A point is a *style*, [layers, width]. A blend of two styles must be a style too.
    """

    layers: tuple[str, ...] = ("all",)
    """A name for each row of a style, from the coarsest to the finest."""

    @abstractmethod
    def styles(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        """Each seed's style, [len(seeds), layers, width]. Of the controls, only the class counts here."""

    @abstractmethod
    def synthesise(self, styles: Tensor, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        """As `render`, from any styles. The seeds decide only noise, and all other controls apply here."""

    def noise_seed(self, source: int, seed: int, amount: float) -> int:
        """For a variation of a sound whose noise came from `source`."""
        return seed if amount else source

    def encode(self, sounds: Tensor) -> Tensor | None:
        """Styles for [batch, length] one-shots, or None if the synth has no encoder of its own."""
        return None

    def in_every_layer(self, rows: Tensor) -> Tensor:
        """Styles from [batch, width]."""
        return rows[:, None].expand(-1, len(self.layers), -1)

    def render(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        return self.synthesise(self.styles(seeds, controls), seeds, controls)
