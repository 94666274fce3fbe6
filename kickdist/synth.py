"""The part of a system that makes sound, as a torch module: seeds and controls in, audio out."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from kickdist.audio import LENGTH, Audio
from kickdist.controls import Control, ControlValues
from kickdist.instrument.patch import Patch
from kickdist.player import Player


class Synth(nn.Module, ABC):
    """The part of a system that makes sound. Its state dict is what a model file holds."""

    controls: tuple[Control, ...] = ()
    length: int = LENGTH
    """Samples in each sound."""
    trimmed: bool = False
    """Whether a file ends where its sound does, and not at `length`."""
    keeps_length: bool = False
    """Whether a note moves the pitch of its patch. Otherwise the sound is played faster or slower."""
    exact_batch: int = 1
    """Sounds to render together. Above 1 only if a batch changes no bit of any of them."""
    # How far the synth has grown. The loop sets both, and a model file records them.
    stage: int = 0
    alpha: float = 1.0

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    def player(self) -> Player:
        return SynthPlayer(self)

    def weights_from(self, other: Self) -> dict[str, Tensor]:
        """The weights of a synth that is like this one, but perhaps of another length."""
        return other.state_dict()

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

    def patch(self, style: Tensor, seed: int, values: ControlValues) -> Patch | None:
        """What `synthesise` plays for one style, or None if the synth does not play the instrument."""
        return None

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


class SynthPlayer(Player):
    """Plays any synth, on the device that it is on."""

    def __init__(self, synth: Synth) -> None:
        self._synth = synth
        self.controls, self.length, self.trimmed = synth.controls, synth.length, synth.trimmed
        self.exact_batch, self.keeps_length = synth.exact_batch, synth.keeps_length
        self.layers = synth.layers if isinstance(synth, LatentSynth) else ()

    @property
    def synth(self) -> Synth:
        return self._synth

    @property
    def _latent(self) -> LatentSynth:
        assert isinstance(self._synth, LatentSynth)
        return self._synth

    @torch.inference_mode()
    def render(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Audio:
        return self._synth.render(seeds, controls).float().cpu().numpy()

    @torch.inference_mode()
    def styles(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> np.ndarray:
        return self._latent.styles(seeds, controls).float().cpu().numpy()

    @torch.inference_mode()
    def synthesise(
        self, styles: np.ndarray, seeds: Sequence[int], controls: Sequence[ControlValues]
    ) -> Audio:
        sounds = self._latent.synthesise(torch.tensor(styles, device=self._synth.device), seeds, controls)
        return sounds.float().cpu().numpy()

    @torch.inference_mode()
    def patch(self, style: np.ndarray, seed: int, values: ControlValues) -> Patch | None:
        return self._latent.patch(torch.tensor(style, device=self._synth.device), seed, values)

    def noise_seed(self, source: int, seed: int, amount: float) -> int:
        return self._latent.noise_seed(source, seed, amount)

    def drawn(self, seeds: Sequence[int]) -> list[str] | None:
        classes = getattr(self._synth, "classes", None)
        return classes.drawn(seeds) if hasattr(classes, "drawn") and classes and classes.names else None

    def to(self, device: str) -> None:
        self._synth.to(device)
