"""What making sounds needs from a system: seeds and controls in, arrays out. Nothing here imports torch."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from kickdist.audio import Audio
from kickdist.controls import Control, ControlValues
from kickdist.instrument.patch import Patch

if TYPE_CHECKING:
    from kickdist.synth import Synth


class Player(ABC):
    """A `Synth` as seen from the host. Its members mean what a `Synth`'s or a `LatentSynth`'s do."""

    controls: tuple[Control, ...]
    length: int
    trimmed: bool
    exact_batch: int = 1
    keeps_length: bool = False
    """Whether a note moves only the pitch. Released models play faster or slower, to keep their sounds."""
    layers: tuple[str, ...]
    """Empty if it has no latent space, and so no styles."""

    @property
    @abstractmethod
    def synth(self) -> "Synth":
        """The torch module."""

    @abstractmethod
    def render(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Audio: ...

    @abstractmethod
    def styles(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> np.ndarray: ...

    @abstractmethod
    def synthesise(
        self, styles: np.ndarray, seeds: Sequence[int], controls: Sequence[ControlValues]
    ) -> Audio: ...

    @abstractmethod
    def patch(self, style: np.ndarray, seed: int, values: ControlValues) -> Patch | None:
        """What `synthesise` plays, or None if the system does not play the instrument."""

    @abstractmethod
    def noise_seed(self, source: int, seed: int, amount: float) -> int: ...

    @abstractmethod
    def drawn(self, seeds: Sequence[int]) -> list[str] | None:
        """The class that each seed has when none is asked for, or None if seeds do not draw one."""

    def to(self, device: str) -> None:  # noqa: B027 (one that plays with NumPy stays on the host)
        """Compute on this device from now on."""


def player_of(source: "Synth | Player") -> Player:
    return source if isinstance(source, Player) else source.player()
