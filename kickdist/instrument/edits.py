"""The edits, each declared once. Python's keywords, the flags, the service's fields and OSC follow from here.

`editing.py` does the work. This file imports no arrays, so that `kickdist --help` stays quick.
"""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real

from kickdist.errors import KickdistError, unknown
from kickdist.metrics.notes import note_hz

Edits = Mapping[str, float | str]
"""Checked values, by name. Numbers are in their edit's unit."""

OFF_DB = -60.0
"""A voice that is turned down this far is left out."""

_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
_BEATS = re.compile(r"(\d{1,3}) ?/ ?([1-9]\d{0,2})([.dt]?)")
_BEAT_FACTORS = {"": 1, ".": 1.5, "d": 1.5, "t": 2 / 3}
_SCALES: dict[str, dict[str, float]] = {
    "s": {"s": 1, "ms": 1e-3},
    "Hz": {"hz": 1, "khz": 1e3},
    "dB": {"db": 1},
}


@dataclass(frozen=True)
class Edit:
    """A menu if it has `choices`, else a number from `low` to `high`."""

    name: str
    description: str
    unit: str = ""
    low: float = 0.0
    high: float = 1.0
    neutral: float | None = None
    """The value that leaves a sound as it is, if there is one."""
    choices: tuple[str, ...] = ()
    example: str = ""
    """Shows how to write a value that need not be a plain number."""
    keeps_loops: bool = False
    """Whether a file's sustain loops still join after it."""

    @property
    def span(self) -> str:
        return " or ".join(self.choices) or f"from {self.low:g} to {self.high:g} {self.unit}".rstrip()

    def parse(self, value: object, bpm: float | None = None) -> float | str:
        """Check a value that a user gave, as a number or as text, which may name its unit."""
        text = value.strip().lower() if isinstance(value, str) else None
        if text in self.choices:
            return text
        number = math.nan
        if text is not None:
            number = self._from_text(text, bpm)
        elif isinstance(value, Real) and not isinstance(value, bool):
            with suppress(OverflowError):
                number = float(value)
        if self.choices or not self.low <= number <= self.high:
            advice = f" Write it like {self.example}." * bool(self.example)
            tempo = f" at {bpm:g} bpm" if bpm and _BEATS.fullmatch(text or "") else ""
            raise KickdistError(f"{self.name} must be {self.span}, not {value!r:.40}{tempo}.{advice}")
        return number

    def _from_text(self, text: str, bpm: float | None) -> float:
        if self.name == "note" and text[:1].isalpha():
            return note_hz(text)
        if self.unit == "s" and (beats := _BEATS.fullmatch(text)):
            if bpm is None:
                raise KickdistError(f"A {self.name} of {text} needs a tempo. Give bpm as well.")
            return 4 * 60 / bpm * int(beats[1]) / int(beats[2]) * _BEAT_FACTORS[beats[3]]
        match = re.fullmatch(f"({_NUMBER}) ?([a-z]*)", text.replace("\N{MINUS SIGN}", "-")[:64])
        scales = {"": 1.0, **_SCALES.get(self.unit, {})}
        return float(match[1].replace(",", ".")) * scales.get(match[2], math.nan) if match else math.nan


EDITS = {
    edit.name: edit
    for edit in (
        Edit(
            "length",
            "The sound decays to about -40 dB at this moment, and ends there",
            *("s", 0.01, 8),
            example="231ms, 0.5s, or 1/8 with a bpm",
        ),
        Edit("bpm", "The tempo for a length such as 1/8", "", 20, 999, keeps_loops=True),
        Edit("note", "The pitch at which the sound settles", "Hz", 16, 4200, example="F1 or 55Hz"),
        Edit("glide", "Scales the depth of the pitch drop, and keeps the tail's phase", "", 0, 3, 1),
        Edit("drive", "Distortion that follows the pitch and leaves the tail clean", "dB", 0, 48, 0),
        Edit("boost", "Lifts one band before the drive", "dB", 0, 24, 0),
        Edit("boost_hz", "The middle of the boosted band", "Hz", 40, 8000),
        Edit("click", "The level of the click, which the lowest value removes", "dB", OFF_DB, 24, 0),
        Edit("noise", "The level of the noise, which the lowest value removes", "dB", OFF_DB, 24, 0),
        Edit("width", "Stereo from the noise, which leaves the mono sum as it is", "", 0, 1, 0),
        Edit("polarity", "The way that the first half-cycle goes", choices=("up", "down"), keeps_loops=True),
    )
}

EXTRAS = {
    "stems": "Also give the tone, the click and the noise as files that add up to the sound",
    "save_patch": "Also give the sound's patch as a JSON file",
}
"""Switches that change no sound, but ask for more files."""


def checked(values: Mapping[str, object]) -> dict[str, float | str]:
    """Users' values as `Edits`. None stands for no edit, and the tempo is folded into the length."""
    for name in values.keys() - EDITS.keys():
        raise unknown("edit", name, EDITS)
    given = {name: values[name] for name in EDITS if values.get(name) is not None}
    bpm = float(EDITS["bpm"].parse(given.pop("bpm"))) if "bpm" in given else None
    return {name: EDITS[name].parse(value, bpm) for name, value in given.items()}


def effective(edits: Edits) -> dict[str, float | str]:
    """Those that change a sound which has had no edit before."""
    kept = {name: value for name, value in edits.items() if value != EDITS[name].neutral}
    if edits.get("boost") == 0:
        kept.pop("boost_hz", None)
    return kept
