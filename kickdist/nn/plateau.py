"""Slowing a network's learning when its validation loss stops falling."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol, runtime_checkable

import torch
from pydantic import Field, NonNegativeInt, PositiveInt
from torch import Tensor, distributed, nn

from kickdist.config import Settings
from kickdist.data.corpus import Corpus


@runtime_checkable
class Validating(Protocol):
    """A recipe that wants the validation sounds. The loop hands them over after `prepare`."""

    def validate_on(self, corpus: Corpus) -> None: ...


class PlateauSettings(Settings):
    interval: PositiveInt = 100
    """Steps between measurements of the validation loss."""
    patience: NonNegativeInt = 10
    """Measurements in a row that may miss the least loss so far. One more lowers the learning rate."""
    factor: float = Field(0.5, gt=0, le=1)
    """Multiplies the learning rate each time."""


class Plateau(nn.Module):
    """`network` with a schedule like `ReduceLROnPlateau`. Put it in `Recipe.networks` in its place.

    The state is in buffers, so checkpoints hold it and no step waits for the device.
    """

    share: Tensor
    """Of the learning rate."""
    least: Tensor
    misses: Tensor

    def __init__(self, network: nn.Module, settings: PlateauSettings) -> None:
        super().__init__()
        self.network, self.settings = network, settings
        self.register_buffer("share", torch.ones(()))
        self.register_buffer("least", torch.tensor(torch.finfo().max))
        self.register_buffer("misses", torch.zeros(()))

    @contextmanager
    def step(self, number: int, validation_loss: Callable[[], Tensor] | None) -> Iterator[None]:
        """Wraps an update. Shortening it afterwards is the same as a lower rate, which lives on the host."""
        before = [parameter.detach().clone() for parameter in self.parameters()]
        yield
        with torch.no_grad():
            for parameter, old in zip(self.parameters(), before, strict=True):
                parameter.lerp_(old, 1 - self.share)
            if validation_loss and (number + 1) % self.settings.interval == 0:
                self._observe(validation_loss())

    def _observe(self, loss: Tensor) -> None:
        if distributed.is_initialized() and not loss.is_meta:
            distributed.broadcast(loss, 0)  # ranks that round differently must still decide alike
        misses = torch.where(loss < self.least, 0, self.misses + 1)
        stalled = misses > self.settings.patience
        self.least.copy_(torch.fmin(self.least, loss))
        self.misses.copy_(misses * ~stalled)
        self.share.mul_(torch.where(stalled, self.settings.factor, 1.0))
