"""The structure of the Max patch and of its device. test_osc.py sends its messages to the bridge."""

import json
import struct
from itertools import combinations

import pytest

from kickdist.audio import MAX_SECONDS
from kickdist.inference.request import Request
from serve.osc.__main__ import PATCH, PORT, main

DEVICE_HEIGHT = 169
"""Live gives every device this many pixels."""

PATCHER = json.loads(PATCH.read_text())["patcher"]
BOXES = {each["box"]["id"]: each["box"] for each in PATCHER["boxes"]}
CORDS = [(*each["patchline"]["source"], *each["patchline"]["destination"]) for each in PATCHER["lines"]]


def downstream(name):
    reached, waiting = set(), [f"obj-{name}"]
    while waiting:
        box = waiting.pop()
        new = {target for source, _, target, _ in CORDS if source == box} - reached
        reached |= new
        waiting += new
    return {box.removeprefix("obj-") for box in reached}


def parameter(name):
    return BOXES[f"obj-{name}"]["saved_attribute_attributes"]["valueof"]


def test_every_cord_joins_an_outlet_to_an_inlet_and_every_object_has_one():
    assert len(BOXES) == len(PATCHER["boxes"])
    assert len(set(CORDS)) == len(CORDS)
    for source, outlet, target, inlet in CORDS:
        assert outlet < BOXES[source]["numoutlets"] == len(BOXES[source]["outlettype"])
        assert inlet < BOXES[target]["numinlets"]
    wired = {cord[0] for cord in CORDS} | {cord[2] for cord in CORDS}
    assert {BOXES[box]["maxclass"] for box in BOXES.keys() - wired} == {"comment", "live.comment"}


def test_the_panel_fits_the_device_and_nothing_overlaps():
    shown = {name: box["presentation_rect"] for name, box in BOXES.items() if box.get("presentation")}
    assert {"pictslider", "live.dial", "umenu", "waveform~"} <= {BOXES[name]["maxclass"] for name in shown}
    for x, y, width, height in shown.values():
        assert 0 <= x <= PATCHER["devicewidth"] - width
        assert 0 <= y <= DEVICE_HEIGHT - height
    for (name, a), (other, b) in combinations(shown.items(), 2):
        assert any(a[i] + a[i + 2] <= b[i] or b[i] + b[i + 2] <= a[i] for i in (0, 1)), (name, other)


@pytest.mark.parametrize(
    ("start", "ends"),
    [
        *((control, {"send"}) for control in ("pad", "class-menu", "new", "port", "loaded")),
        ("receive", {"buffer", "class-menu", "status"}),
        ("waveform", {"start", "end", "from", "hold"}),
        ("notes", {"player", "envelope", "out"}),
    ],
)
def test_each_part_reaches_what_it_serves(start, ends):
    assert ends <= downstream(start)


def test_the_settings_are_packed_in_the_order_of_the_message():
    inlets = {inlet: source for source, _, target, inlet in CORDS if target == "obj-settings"}
    names = ["seed-round", "x", "y", "knob1", "knob2", "knob3", "range", "class", "note"]
    assert inlets == {inlet: f"obj-{name}" for inlet, name in enumerate(names)}


def test_the_patch_agrees_with_the_bridge_on_port_ranges_and_length():
    assert BOXES["obj-send"]["text"] == f"udpsend 127.0.0.1 {PORT}"
    assert parameter("port")["parameter_initial"] == [PORT]
    spans = dict.fromkeys(("x", "y", "knob1", "knob2", "knob3"), (-1, 1))
    for name, span in (spans | {"range": (0, 1), "end": (0, 1000 * MAX_SECONDS)}).items():
        assert (parameter(name)["parameter_mmin"], parameter(name)["parameter_mmax"]) == span
    off, *notes = parameter("note")["parameter_enum"]
    assert off == "off"
    assert [Request(0, note).note for note in notes] == notes


def test_the_receiver_starts_with_a_port_that_no_device_will_draw_for_its_own():
    """Max needs the argument, although the patch changes the port as it loads."""
    name, port = BOXES["obj-receive"]["text"].split()
    lowest_drawn = int(BOXES["obj-own-offset"]["text"].split()[1])
    assert name == "udpreceive"
    assert PORT < int(port) < lowest_drawn
    assert "receive" in downstream("own-set")


def test_the_command_wraps_the_patch_as_an_instrument(run_main, tmp_path):
    path = tmp_path / "kickdist.amxd"
    assert run_main(main, "--device", path).status == 0
    device = path.read_bytes()
    assert struct.unpack("<4sI4s4sII4sI", device[:32]) == (
        *(b"ampf", 4, b"iiii"),
        *(b"meta", 4, 0),
        *(b"ptch", len(device) - 32),
    )
    assert json.loads(device[32:].removesuffix(b"\0"))["patcher"] == PATCHER
    assert PATCHER["project"]["amxdtype"].to_bytes(4) == b"iiii"
    assert "already exists" in run_main(main, "--device", path).err
    assert run_main(main, "--device", path, "--overwrite").status == 0
    assert "end in .amxd" in run_main(main, "--device", tmp_path).err
