"""A latent synth together with what was fitted to it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from kickdist.audio import Audio
from kickdist.controls import CLASS, ControlValues
from kickdist.inference.latent.encoder import Encoder
from kickdist.inference.latent.space import Space
from kickdist.metrics.embedding import embed
from kickdist.player import Player, player_of

if TYPE_CHECKING:
    from kickdist.synth import LatentSynth, Synth

ENCODER = "encoder."
NOISE_SEED = 0
"""Of every inverted sound, so that a morph between two keeps one noise."""


def class_names(synth: "Synth | Player") -> tuple[str, ...]:
    return next((control.choices for control in synth.controls if control.name == CLASS), ())


@dataclass(frozen=True, eq=False)
class LatentControls:
    """Its methods take and give one style, [layers, width], on the host."""

    player: Player
    space: Space
    encoder: Encoder | None
    """None if the synth has its own."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "player", player_of(self.player))  # a synth will do as well

    @property
    def synth(self) -> "LatentSynth":
        return cast("LatentSynth", self.player.synth)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.player.layers), len(self.space.mean) // len(self.player.layers)

    def style(self, seed: int, values: ControlValues, source: np.ndarray | None, amount: float) -> np.ndarray:
        """The seed's style, or a variation of `source` towards it, with faders and timbre knobs applied."""
        if source is None:
            style = self._drawn(seed, values)
        elif not amount:
            style = source.flatten()
        else:
            names = class_names(self.player)
            label = names.index(values[CLASS]) if CLASS in values else self.space.label(source.flatten())
            drawn = self._drawn(seed, {CLASS: names[label]} if names else {})
            style = self.space.blend(source.flatten(), drawn, label, amount)
        return self.space.steer(style, values).reshape(self.shape)

    def _drawn(self, seed: int, values: ControlValues) -> np.ndarray:
        return self.player.styles([seed], [values]).flatten()

    def encode(self, sound: Audio) -> np.ndarray:
        """A first guess at the style of a one-shot."""
        if self.encoder is None:
            from kickdist.inference.latent.inversion import encode

            return encode(self.synth, sound)
        coordinates = self.encoder(embed(sound[None]))[0]
        return (self.space.mean + coordinates @ self.space.axes).reshape(self.shape)

    def refine(self, style: np.ndarray, sound: Audio, steps: int, values: ControlValues) -> np.ndarray:
        """Move `style` along the principal axes until it sounds more like `sound`. It never gets worse."""
        from kickdist.inference.latent.inversion import refine  # a gradient needs torch

        return refine(self.synth, style, self.space.axes, sound, steps, [NOISE_SEED], [values])

    def stored(self) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        """Arrays and JSON for the model file."""
        encoder = self.encoder.weights(ENCODER) if self.encoder else {}
        return self.space.tensors() | encoder, {"faders": [asdict(each) for each in self.space.faders]}

    @classmethod
    def restore(
        cls, synth: "Synth | Player", tensors: Mapping[str, np.ndarray], notes: Mapping[str, Any]
    ) -> Self:
        """Raises KeyError, TypeError or ValueError if the parts do not fit."""
        player = player_of(synth)
        space = Space.restore(tensors, notes["faders"], player.styles([0], [{}]).size)
        if not any(ENCODER in name for name in tensors):
            return cls(player, space, None)
        encoder = Encoder(len(tensors[f"{ENCODER}centre"]), len(space.axes))
        encoder.load({name: np.asarray(each) for name, each in tensors.items()}, ENCODER)
        return cls(player, space, encoder)
