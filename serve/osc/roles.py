"""The parts of a panel that fits every model, and the declared control that each one moves."""

from collections.abc import Sequence

from kickdist.synth import CLASS, Control

AXES = ("x", "y")
KNOBS = tuple(f"knob{number}" for number in range(1, 17))
RANGE = "range"
"""The role that widens the pad and the knobs, and the name by which a model offers to do that itself."""


def assign_roles(controls: Sequence[Control]) -> dict[str, Control]:
    """The pad takes the first declared pad, or else the first two knobs. The knobs after it come next."""
    knobs = [control for control in controls if not control.choices and control.name != RANGE]
    first = next((knob for knob in knobs if knob.pad), None)
    if first:
        start = knobs.index(first)
        knobs = sorted(knobs[start:] + knobs[:start], key=lambda knob: knob.pad != first.pad)
    named = {control.name: control for control in controls if control.name in (RANGE, CLASS)}
    return dict(zip(AXES + KNOBS, knobs, strict=False)) | named


def from_centre(knob: Control, position: float) -> float:
    """The value at a position from -1 to 1. At 0 a knob has its default, or else its middle."""
    centre = (knob.low + knob.high) / 2 if knob.default is None else float(knob.default)
    end = knob.high if position > 0 else knob.low
    return _within(knob, centre + abs(position) * (end - centre))


def from_start(control: Control, share: float) -> float | str:
    """The value that lies a share from 0 to 1 along a knob or a menu."""
    if control.choices:
        return control.choices[round(share * (len(control.choices) - 1))]
    return _within(control, control.low + share * (control.high - control.low))


def _within(knob: Control, value: float) -> float:
    """Rounding may carry a value just past an end."""
    return min(max(value, knob.low), knob.high)
