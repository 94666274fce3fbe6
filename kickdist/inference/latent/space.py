"""What is known of a trained synth's styles, and the moves among them. Styles are flat rows here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from kickdist.controls import Control, ControlValues
from kickdist.metrics.timbre import FEATURES

FADER_REACH = 3.0
"""Faders count in standard deviations of the styles along them."""
KNOB_REACH = 2.0
"""A timbre knob at 0 or 1 lies this many standard deviations from the class's mean."""
KNOB_SLACK = 0.05
"""Keeps knobs that contradict each other, such as depth and brightness, from flinging a style far out."""


@dataclass(frozen=True)
class Fader:
    """A principal direction, in all layers or in one, and what it was measured to do."""

    name: str
    trait: str
    agreement: float
    """Share of the seeds tried for which the trait rose with the fader."""
    layer: str | None = None

    def control(self, pad: str | None, earlier: Sequence[Self]) -> Control:
        namesakes = sum((each.trait, each.layer) == (self.trait, self.layer) for each in earlier)
        return Control(
            self.name,
            f"Raises the {self.trait}, for {self.agreement:.0%} of the seeds tried",
            default=0.0,
            low=-FADER_REACH,
            high=FADER_REACH,
            pad=pad,
            label=self.trait.capitalize() + (f" {namesakes + 1}" if namesakes else ""),
            group=f"Faders: {self.layer}" if self.layer else "Faders",
        )


@dataclass(frozen=True, eq=False)
class Space:
    centres: np.ndarray  # [classes, size]: the mean style of each class
    axes: np.ndarray  # [axes, size]: principal axes of all styles, each as long as their spread along it
    class_reading: np.ndarray  # [classes, size]: scores for a style's offset from the mean
    timbre_reading: np.ndarray  # [features, size]: standardised features, from the offset in its class
    timbre_pull: np.ndarray  # [features, size]: how styles covary with those readings
    fader_moves: np.ndarray  # [faders, size]
    faders: tuple[Fader, ...] = ()

    @cached_property
    def mean(self) -> np.ndarray:
        return self.centres.mean(0)

    @cached_property
    def controls(self) -> tuple[Control, ...]:
        on_pad = self.faders[:2] if len(self.faders) > 1 and self.faders[1].layer is None else ()
        knobs = FEATURES[: len(self.timbre_reading)]
        return (
            *(
                fader.control("Faders" if fader in on_pad else None, self.faders[:index])
                for index, fader in enumerate(self.faders)
            ),
            *(Control(name, f"The {name}; 0.5 is typical of the model", group="Timbre") for name in knobs),
        )

    def label(self, style: np.ndarray) -> int:
        """The class that a style most resembles."""
        return int(np.argmax(self.class_reading @ (style - self.mean)))

    def coordinates(self, styles: np.ndarray) -> np.ndarray:
        """Offsets from the mean along each axis, in standard deviations."""
        return (styles - self.mean) @ self.axes.T / np.square(self.axes).sum(1)

    def blend(self, source: np.ndarray, drawn: np.ndarray, label: int, amount: float) -> np.ndarray:
        """From `source` at 0 to `drawn` at 1. It goes round the centre, where a line would cut the corner
        and make every variation more average than its source."""
        centre, angle = self.centres[label], amount * math.pi / 2
        return centre + math.cos(angle) * (source - centre) + math.sin(angle) * (drawn - centre)

    def steer(self, style: np.ndarray, values: ControlValues) -> np.ndarray:
        """Apply the faders, and then the timbre knobs."""
        for fader, move in zip(self.faders, self.fader_moves, strict=True):
            if value := values.get(fader.name):
                style = style + float(value) * move
        knobs = [row for row in range(len(self.timbre_reading)) if FEATURES[row] in values]
        if not knobs:
            return style
        # The smallest move, by the styles' own spread, after which the readings are those asked for.
        reading, pull = self.timbre_reading[knobs], self.timbre_pull[knobs]
        wanted = np.array([KNOB_REACH * (2 * float(values[FEATURES[row]]) - 1) for row in knobs])
        gap = wanted - reading @ (style - self.centres[self.label(style)])
        shares = np.linalg.solve(reading @ pull.T + KNOB_SLACK * np.eye(len(knobs)), gap)
        return style + shares.astype(np.float32) @ pull

    def tensors(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name).astype(np.float32) for name in self._arrays()}

    @classmethod
    def restore(
        cls, tensors: Mapping[str, np.ndarray], faders: Sequence[Mapping[str, Any]], size: int
    ) -> Self:
        """Raises KeyError, TypeError or ValueError if the parts do not fit."""
        arrays = {name: np.asarray(tensors[name]) for name in cls._arrays()}
        if any(each.shape[1:] != (size,) for each in arrays.values()):
            raise ValueError("styles of another size")
        if len(faders) != len(arrays["fader_moves"]):
            raise ValueError("another number of faders")
        return cls(**arrays, faders=tuple(Fader(**each) for each in faders))

    @classmethod
    def _arrays(cls) -> list[str]:
        return [field.name for field in fields(cls) if field.name != "faders"]
