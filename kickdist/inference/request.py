"""What decides a sound, given a model."""

import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Self

import numpy as np

from kickdist.audio import RATE, RATE_RANGE
from kickdist.controls import Control, ControlValues
from kickdist.errors import KickdistError, ambiguous, check_integer, unknown
from kickdist.inference.latent.point import Latent
from kickdist.instrument.edits import Edits, effective
from kickdist.metrics.notes import note_hz, note_name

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
    edits: Edits = field(default_factory=dict)
    """All but the note. Those that would change nothing are dropped, so they cost nothing."""
    extras: frozenset[str] = frozenset()
    """Those of `EXTRAS` that are wanted beside the sound."""
    by_role: bool = False
    """Asks a model of release 0.1 or 0.2 to choose among candidates as newer ones always do."""

    def __post_init__(self) -> None:
        vars(self).update(edits=effective(self.edits))
        check_integer("seed", self.seed, 0, MAX_SEED)
        check_integer("best-of", self.best_of, 1, MAX_BEST_OF)
        check_integer("rate", self.rate, *RATE_RANGE)
        if isinstance(self.amount, bool) or not isinstance(self.amount, Real) or not 0 <= self.amount <= 1:
            raise KickdistError(f"amount must be a number from 0 to 1, not {self.amount!r}.")
        if self.note is not None:
            _check_note(str(self.note))

    def seconds(self, usual: float) -> float:
        """The length of its sound, from a model whose sounds have the `usual` one."""
        return float(self.edits.get("length", usual))

    @property
    def tracks(self) -> int:
        """The channels of audio that its files hold for each channel of a plain sound."""
        return (2 if self.edits.get("width") else 1) * (4 if "stems" in self.extras else 1)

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


def control_named(name: str, controls: Sequence[Control]) -> Control:
    """By its name or else its label, in any letter case."""
    for meant in (
        [each for each in controls if each.name == name],
        [each for each in controls if each.name.casefold() == name.casefold()],
        [each for each in controls if (each.label or "").casefold() == name.casefold() != ""],
    ):
        if meant[1:]:
            raise ambiguous("control", name, [each.name for each in meant])
        if meant:
            return meant[0]
    raise unknown("control", name, [each.name for each in controls])


def control_meant(name: str, value: float | str, controls: Sequence[Control]) -> Control:
    """A knob and a fader can share a word. It means the knob, unless only the fader has that value."""
    control = control_named(name, controls)
    for fader in controls:
        is_namesake = (fader.label or "").casefold() == f"{name} fader".casefold()
        if is_namesake and fader.accepts(value) and not control.accepts(value):
            return fader
    return control


def _check_note(note: str) -> None:
    (low, high), hz = map(note_hz, NOTE_RANGE), note_hz(note)
    if not low <= hz <= high:
        problem = "note must lie from {} to {}, not {!r}.".format(*NOTE_RANGE, note)
        if hz < low <= 2 * hz and not note.strip().lower().endswith("hz"):
            problem += (
                " Live and Logic count octaves one lower: "
                f"for their {note.strip()} ({2 * hz:.1f} Hz), ask for {note_name(2 * hz)}."
            )
        raise KickdistError(problem)
