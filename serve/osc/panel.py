"""One client's settings, and what each address does to them.

*Roles* are the parts of a panel that fits every model. Each moves one of the model's declared controls.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from kickdist.controls import CLASS, Control
from kickdist.errors import KickdistError, check_integer, unknown
from kickdist.inference.model import Model
from kickdist.inference.request import Request
from kickdist.instrument.edits import EDITS, EXTRAS, checked
from serve.osc.packets import Argument, Message

NO_NOTE = "off"
FLOAT_DIGITS = 7
"""What an OSC float holds. With more, a knob that starts at 0.7 would refuse the 0.69999999 that arrives."""

_POSITION = Control("A position", "", low=-1)
_SHARE = Control("The range", "")

AXES = ("x", "y")
KNOBS = tuple(f"knob{number}" for number in range(1, 17))
RANGE = "range"
"""The role that widens the pad and the knobs, and the name by which a model offers to do that itself."""


class Panel:
    """A message that is refused changes nothing. A role that the model lacks is accepted, and is idle."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._roles = assign_roles(model.controls)
        self._controls = {control.name: control for control in model.controls}
        self._seed = 0
        self._note: str | None = None
        self._values: dict[str, float | str] = {}
        self._edits: dict[str, Argument] = {}  # as they were sent, so that a length can follow the tempo
        self._extras: set[str] = set()
        self._positions: dict[str, float] = {}  # of the controls that a role moved last
        self._reach = 1.0
        # Each address with its action, and the numbers of arguments that it takes.
        self._actions: dict[str, tuple[Callable[..., None], tuple[int, ...]]] = {
            "/seed": (self._set_seed, (1,)),
            "/note": (self._set_note, (0, 1)),
            **{f"/control/{name}": (partial(self._set, name), (0, 1)) for name in self._controls},
            **{f"/edit/{name}": (partial(self._set_edit, name), (0, 1)) for name in EDITS},
            "/edit/note": (self._set_note, (0, 1)),
            **{f"/edit/{name}": (partial(self._set_extra, name), (1,)) for name in EXTRAS},
            **{f"/role/{role}": (partial(self._move, (role,)), (1,)) for role in AXES + KNOBS},
            "/role/pad": (partial(self._move, AXES), (2,)),
            f"/role/{RANGE}": (self._set_range, (1,)),
            f"/role/{CLASS}": (self._set_class, (1,)),
        }

    @property
    def note(self) -> str | None:
        return self._note

    @property
    def request(self) -> Request:
        moved = {
            name: from_centre(self._controls[name], position * self._reach)
            for name, position in self._positions.items()
        }
        request = self._model.request(self._seed, note=self._note, controls=self._values | moved)
        return replace(request, edits=checked(self._edits), extras=frozenset(self._extras))

    def apply(self, message: Message) -> None:
        address, arguments = message
        if address == "/generate":
            self._start_from(arguments)
            return
        if address.startswith("/control/") and address not in self._actions:
            raise unknown("control", address.removeprefix("/control/"), self._controls)
        if address not in self._actions:
            raise unknown("address", address, ["/describe", "/reply", "/generate", *self._actions])
        action, counts = self._actions[address]
        if len(arguments) not in counts:
            wanted = " or ".join(map(str, counts))
            raise KickdistError(f"{address} takes {wanted} value{'s' * (2 in counts)}, not {len(arguments)}.")
        action(*arguments)

    def _start_from(self, arguments: tuple[Argument, ...]) -> None:
        if len(arguments) % 2:
            raise KickdistError("/generate takes pairs of a name and a value, such as: seed 7.")
        fresh = Panel(self._model)
        pairs = zip(arguments[::2], arguments[1::2], strict=True)
        for name, value in sorted(pairs, key=lambda pair: pair[0] != "edit/bpm"):
            is_address = name in ("seed", "note") or str(name).startswith("edit/")
            fresh.apply(Message(f"/{name}" if is_address else f"/control/{name}", (value,)))
        self._seed, self._note, self._values = fresh._seed, fresh._note, fresh._values
        self._edits, self._extras, self._positions, self._reach = fresh._edits, fresh._extras, {}, 1.0

    def _set_seed(self, seed: Argument) -> None:
        self._seed = Request(whole("seed", seed)).seed

    def _set_note(self, note: Argument = NO_NOTE) -> None:
        self._note = Request(0, None if note == NO_NOTE else str(note)).note

    def _set_edit(self, name: str, value: Argument = NO_NOTE) -> None:
        edits = {each: kept for each, kept in self._edits.items() if each != name}
        checked(edits := edits if value == NO_NOTE else edits | {name: _as_meant(value)})
        self._edits = edits

    def _set_extra(self, name: str, value: Argument) -> None:
        check_integer(name, is_on := whole(name, value), 0, 1)
        (self._extras.add if is_on else self._extras.discard)(name)

    def _set(self, name: str, value: Argument | None = None) -> None:
        if value is None:
            self._values.pop(name, None)
        else:
            self._values[name] = _parse(self._controls[name], value)
        self._positions.pop(name, None)

    def _move(self, roles: tuple[str, ...], *values: Argument) -> None:
        positions = [float(_parse(_POSITION, value)) for value in values]
        for role, position in zip(roles, positions, strict=True):
            if role in self._roles:
                self._positions[self._roles[role].name] = position

    def _set_range(self, value: Argument) -> None:
        share = float(_parse(_SHARE, value))
        if RANGE in self._roles:
            self._values[RANGE] = from_start(self._roles[RANGE], share)
        else:
            self._reach = share

    def _set_class(self, value: Argument) -> None:
        if CLASS not in self._roles:
            return
        choices = self._roles[CLASS].choices
        if not isinstance(value, str):
            if not 0 <= (index := whole("A class's number", value)) < len(choices):
                raise KickdistError(f"The classes are numbered from 0 to {len(choices) - 1}, not {index}.")
            value = choices[index]
        self._set(CLASS, value)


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


def describe(model: Model) -> Iterator[Message]:
    """What a client needs to draw a panel for `model`."""
    yield Message("/model", (model.name,))
    for control in model.controls:
        if control.choices:
            yield Message("/model/menu", (control.name, *control.choices))
        else:
            default = () if control.default is None else (control.default,)
            yield Message("/model/knob", (control.name, *map(float, (control.low, control.high, *default))))
    for role, control in assign_roles(model.controls).items():
        yield Message("/model/role", (role, control.label or control.name))
    yield Message("/model/seconds", (model.seconds,))
    yield Message("/model/end")


def describe_edits() -> Iterator[Message]:
    """What a client needs to draw knobs for the edits, which are the same for every model."""
    for edit in EDITS.values():
        numbers = [float(each) for each in (edit.low, edit.high, edit.neutral) if each is not None]
        values: Sequence[Argument] = edit.choices or [edit.unit, *numbers]
        yield Message("/model/edit", (edit.name, *values))
    yield Message("/model/end")


def whole(name: str, value: Argument) -> int:
    """Many controllers send nothing but floats."""
    if isinstance(value, str) or not float(value).is_integer():
        raise KickdistError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


def _parse(control: Control, value: Argument) -> float | str:
    if control.choices:
        return control.parse(str(value))  # A class may be called 808.
    return control.parse(_as_meant(value))


def _as_meant(value: Argument) -> Argument:
    return float(f"{value:.{FLOAT_DIGITS}g}") if isinstance(value, float) else value
