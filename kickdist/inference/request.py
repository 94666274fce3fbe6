"""What decides a sound, given a model."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Self

import numpy as np

from kickdist.audio import RATE, RATE_RANGE
from kickdist.controls import ControlValues
from kickdist.errors import KickdistError, check_integer
from kickdist.inference.latent.point import Latent
from kickdist.metrics.notes import note_hz

MAX_SEED = 2**32 - 1
"""Torch's generators ignore higher bits."""
SEED_DIGITS = 6
"""Of a seed picked at random: few enough to type again."""
MAX_BEST_OF = 256
NOTE_RANGE = ("E0", "C5")
"""21 to 523 Hz: inside the range in which pitch is measured."""


@dataclass(frozen=True)
class Request:
    """One sound to make. `Model.request` builds it, because only a model can check the controls."""

    seed: int
    note: str | None = None
    best_of: int = 1
    controls: ControlValues = field(default_factory=dict)
    rate: int = RATE
    source: Latent | None = None
    """The sound that this one is a variation of."""
    amount: float = 0.0
    """How far it goes from `source` towards the seed's own sound."""

    def __post_init__(self) -> None:
        check_integer("seed", self.seed, 0, MAX_SEED)
        check_integer("best-of", self.best_of, 1, MAX_BEST_OF)
        check_integer("rate", self.rate, *RATE_RANGE)
        if isinstance(self.amount, bool) or not isinstance(self.amount, Real) or not 0 <= self.amount <= 1:
            raise KickdistError(f"amount must be a number from 0 to 1, not {self.amount!r}.")
        low, high = NOTE_RANGE
        if self.note is not None and not note_hz(low) <= note_hz(str(self.note)) <= note_hz(high):
            raise KickdistError(f"note must lie from {low} to {high}, not {self.note!r}.")

    @property
    def candidates(self) -> list[int]:
        """The seeds that compete for this sound: its own, then others drawn from it alone."""
        if self.best_of == 1:
            return [int(self.seed)]
        return [int(self.seed), *self.rivals(self.best_of - 1)]

    def rivals(self, count: int) -> list[int]:
        return np.random.SeedSequence(self.seed).generate_state(count).tolist()

    def series(self, n: int) -> Iterator[Self]:
        """This request, and the same for the seeds after it."""
        check_integer("n", n, 1, MAX_SEED + 1)
        start = int(self.seed)
        if start + int(n) - 1 > MAX_SEED:
            raise KickdistError(f"{n} sounds from seed {start} pass the last seed, {MAX_SEED}. Start lower.")
        return (replace(self, seed=start + offset) for offset in range(n))


def random_seed() -> int:
    return secrets.randbelow(10**SEED_DIGITS)
