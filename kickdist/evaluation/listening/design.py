"""What a test asks, and the pairs that each listener is given."""

import itertools
import re
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from kickdist.config import Settings
from kickdist.errors import KickdistError

REPEAT_SHARE = 0.2
PAIRS_RANGE = (5, 500)
"""Fewer leave no room for a repeat."""
SOUNDS_RANGE = (2, 1000)
SECONDS_RANGE = (0.1, 8)
MAX_SEED = 2**31 - 1
PREFERENCE_QUESTION = "Which of these samples sounds more like it came from a paid sample pack?"
REFERENCE_QUESTION = "Which of these samples is closer in quality to the reference?"

Side = Literal["a", "b"]
Stimulus = tuple[int, int]
"""A condition, and one of its sounds."""
REFERENCE = -1
"""The condition of a reference. Sound i of every other condition is a version of its sound i."""


class Design(Settings):
    """The options of `kickdist listen` that shape a test. Each source is a condition."""

    sources: tuple[str, ...] = ()
    sounds: int = 100
    pairs: int = 24
    compare: tuple[str, ...] = ()
    seed: int = 0
    question: str = PREFERENCE_QUESTION
    reference: str | None = None
    """A folder. With it, each trial holds one of its sounds and two conditions' versions of that."""
    seconds: float | None = Field(None, allow_inf_nan=True)  # so that `check` names the mistake
    """The length of every sound. Without it, that of the longest model, or else of the longest file."""

    @model_validator(mode="before")
    @classmethod
    def _question_suits_the_test(cls, options: Any) -> Any:
        has_reference = isinstance(options, dict) and options.get("reference") is not None
        return {"question": REFERENCE_QUESTION} | options if has_reference else options

    def check(self) -> None:
        if len(self.sources) < 2:
            raise KickdistError("A new listening test needs two or more models or folders to compare.")
        if twice := [source for source in self.sources if self.sources.count(source) > 1]:
            raise KickdistError(f"{twice[0]} is given twice. To set it against itself, use --compare 1:1.")
        limits = (
            ("-n", self.sounds, *SOUNDS_RANGE),
            ("--pairs", self.pairs, *PAIRS_RANGE),
            ("--seed", self.seed, 0, MAX_SEED),
            ("--seconds", self.seconds, *SECONDS_RANGE),
        )
        for flag, value, low, high in limits:
            if value is not None and not low <= value <= high:
                raise KickdistError(f"{flag} must be from {low} to {high}, not {value}.")
        if not self.question.strip():
            raise KickdistError("--question must not be empty.")
        if self.reference is not None and any(one == other for one, other in self.comparisons()):
            raise KickdistError("With --reference, a source cannot meet itself: A and B would be one sound.")
        if idle := set(range(len(self.sources))).difference(*self.comparisons()):
            raise KickdistError(f"No --compare names source {min(idle) + 1}, {self.sources[min(idle)]}.")

    def comparisons(self) -> list[tuple[int, int]]:
        """The conditions that meet: those of `compare`, or else every two."""
        count = len(self.sources)
        return [_meeting(text, count) for text in self.compare] or [*itertools.combinations(range(count), 2)]


class Trial(Settings):
    a: Stimulus
    b: Stimulus
    repeats: int | None = None
    """The earlier trial that had these two sounds."""


def draw_trials(design: Design, sizes: list[int], listener: int) -> list[Trial]:
    """The trials of listener 1, 2, ..., for conditions that hold `sizes` sounds.

    Comparisons take turns, across listeners too, so that all are judged equally often. Within one, the
    conditions take turns on the left. A repeat has its sides swapped, so a habit of one side cannot pass
    for consistency, and never follows its original at once.
    """
    random = np.random.default_rng([design.seed, listener])
    comparisons = design.comparisons()
    decks = [_deal(size, random) for size in sizes]
    sides = {frozenset(meeting): _deal(2, random) for meeting in comparisons}
    originals = []
    for turn in range((listener - 1) * design.pairs, listener * design.pairs):
        meeting = comparisons[turn % len(comparisons)]
        left, right = sorted(meeting, reverse=bool(next(sides[frozenset(meeting)])))
        if design.reference is None:
            a, b = (left, next(decks[left])), (right, next(decks[right]))
        else:
            sound = next(decks[0])
            a, b = (left, sound), (right, sound)
        while a == b:
            b = (right, next(decks[right]))
        originals.append((a, b))

    order = random.permutation(design.pairs).tolist()
    for repeated in random.permutation(order[:-1])[: int(REPEAT_SHARE * design.pairs)].tolist():
        order.insert(random.integers(order.index(repeated) + 2, len(order) + 1), repeated)
    trials = []
    for place, pair in enumerate(order):
        (a, b), first = originals[pair], order.index(pair)
        trials.append(Trial(a=a, b=b) if place == first else Trial(a=b, b=a, repeats=first))
    return trials


def _deal(size: int, random: np.random.Generator) -> Iterator[int]:
    """Numbers below `size` without end. None comes again until all have come."""
    while True:
        yield from random.permutation(size).tolist()


def _meeting(text: str, count: int) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{1,6}):([0-9]{1,6})", text)
    if not match or not all(1 <= int(place) <= count for place in match.groups()):
        raise KickdistError(f"--compare takes two places from 1 to {count}, such as 1:2, not {text!r}.")
    return int(match[1]) - 1, int(match[2]) - 1
