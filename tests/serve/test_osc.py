"""The bridge over real UDP, with python-osc's client. Every port here belongs to the test."""

import hashlib
import json
import re
import signal
import socket
import struct
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
import torch
from glides import glide
from hypothesis import given
from hypothesis import strategies as st
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.udp_client import SimpleUDPClient

from kickdist import Patch
from kickdist.config import Config, TrainSettings
from kickdist.controls import Control
from kickdist.errors import KickdistError
from kickdist.inference import NEWEST_KICK
from kickdist.inference.model import Model
from kickdist.synth import Synth
from serve.osc.__main__ import PATCH, main
from serve.osc.bridge import Bridge
from serve.osc.folder import SoundFolder
from serve.osc.packets import Message, decode, encode
from serve.osc.udp import Link

PATIENCE_SECONDS = 120
CURSED_SEED = 13

CLASSES = Control("class", "", choices=("kick", "snare", "808"))
MACHINE = (
    CLASSES,
    *(Control(axis, "", 0.0, -1, 1, pad="Sound") for axis in "xy"),
    Control("fine", "", 0.0, -1, 1, label="Fine"),
    Control("range", "", 1.0, 0.7, 2.7),
)
FADERS = (
    Control("noise", "", 1.0, 0, 4),
    *(Control(f"fader{n}", "", 0.0, -3, 3, pad="Faders" if n < 3 else None) for n in range(1, 6)),
)
NO_PAD = (Control("depth", ""), Control("decay", "", 1.0, 0, 4))


class Recorder(Synth):
    """Notes the controls of each render, and holds it back while `gate` is clear."""

    def __init__(self, controls):
        super().__init__()
        self.controls, self.rendered = controls, []
        self.gate, self.entered = threading.Event(), threading.Event()
        self.gate.set()

    def render(self, seeds, controls):
        self.entered.set()
        assert self.gate.wait(PATIENCE_SECONDS)
        if CURSED_SEED in seeds:
            raise RuntimeError("a fault")
        self.rendered += controls
        return torch.from_numpy(glide(50 + seeds[0] % 20))[None]


class Client(SimpleUDPClient):
    def __init__(self, port):
        super().__init__("127.0.0.1", port)
        self._sock.bind(("127.0.0.1", 0))
        self.port = self._sock.getsockname()[1]

    def reply(self):
        message = OscMessage(self.receive(PATIENCE_SECONDS))
        return message.address, *message.params

    def ask(self, address, *values):
        self.send_message(address, values)
        return self.reply()

    def raw(self, packet):
        self.send(SimpleNamespace(dgram=packet))
        return self.reply()

    def together(self, *messages):
        bundle = OscBundleBuilder(IMMEDIATELY)
        for address, *values in messages:
            bundle.add_content(OscMessage(encode(Message(address, tuple(values)))))
        self.send(bundle.build())

    def description(self):
        replies = [self.reply()]
        while replies[-1] != ("/model/end",):
            replies.append(self.reply())
        return replies


def recipe(reply):
    assert reply[0] == "/sound", reply
    with soundfile.SoundFile(reply[1]) as wav:
        return json.loads(wav.comment)


@contextmanager
def bridged(controls, folder, **options):
    synth = Recorder(controls)
    model = Model("drum", "0" * 64, synth, Config(preset="glide", train=TrainSettings(steps=1)), {})
    with Link(0) as link, ExitStack() as clients:
        bridge = Bridge(model, SoundFolder(folder, 8), link, **options)
        thread = threading.Thread(target=bridge.run)
        thread.start()
        try:
            yield SimpleNamespace(
                model=model,
                synth=synth,
                address=link.address,
                connect=lambda: clients.enter_context(Client(link.address[1])),
            )
        finally:
            synth.gate.set()
            bridge.stop()
            thread.join()


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    with bridged(MACHINE, tmp_path_factory.mktemp("sounds")) as bridge:
        yield bridge


@pytest.fixture
def client(machine):
    return machine.connect()


def test_a_message_with_controls_gives_the_path_of_that_sound(machine, client):
    client.ask("/control/y", 0.9)
    reply = client.ask("/generate", "seed", 7, "x", 0.3, "class", 808, "note", "F1")
    controls = {"x": 0.3, "y": 0, "fine": 0, "range": 1, "class": "808"}
    assert recipe(reply)["controls"] == controls
    expected = machine.model.generate(1, 7, note="F1", controls=controls)[0]
    np.testing.assert_allclose(soundfile.read(reply[1])[0], expected, atol=1e-6)
    assert machine.address[0] == "127.0.0.1"


def test_each_client_keeps_its_own_settings(machine, client):
    client.ask("/seed", 5.0)
    client.ask("/control/range", 0.7)  # below 0.7 as a 32-bit float
    assert recipe(machine.connect().ask("/control/x", 1))["seed"] == 0
    made = recipe(client.ask("/role/class", 1))
    assert (made["seed"], made["controls"]) == (
        5,
        {"x": 0, "y": 0, "fine": 0, "range": 0.7, "class": "snare"},
    )
    assert "class" not in recipe(client.ask("/control/class"))["controls"]


def test_edits_stay_until_unset_and_a_length_follows_the_tempo(client):
    assert "needs a tempo" in client.ask("/edit/length", "1/8")[1]
    client.ask("/generate", "edit/length", "1/8", "edit/bpm", 120, "edit/click", -0.7)
    assert recipe(client.ask("/edit/bpm", 60.0))["edits"] == {"length": 0.5, "click": -0.7}
    assert "from 0 to 48 dB" in client.ask("/edit/drive", 49)[1]
    assert recipe(client.ask("/edit/length"))["edits"] == {"click": -0.7}
    assert "edits" not in recipe(client.ask("/generate"))


def test_stems_and_the_patch_come_before_their_sound(client):
    client.together(("/edit/stems", 1), ("/edit/save_patch", 1), ("/edit/length", 0.1))
    paths = dict(client.reply() for _ in range(5))
    assert list(paths) == ["/sound/tone", "/sound/click", "/sound/noise", "/sound/patch", "/sound"]
    stems = sum(soundfile.read(path)[0] for path in list(paths.values())[:3])
    for made in (stems, Patch.load(paths["/sound/patch"]).render()):
        np.testing.assert_allclose(made, soundfile.read(paths["/sound"])[0], atol=1e-6)


def test_a_panel_learns_the_edits_and_the_frequency_of_its_note(client):
    client.send_message("/describe", "edits")
    replies = client.description()
    assert {("/model/edit", "drive", "dB", 0, 48, 0), ("/model/edit", "polarity", "up", "down")} < {*replies}
    assert client.ask("/note", "A1") == ("/model/note", "A1", 55)
    assert recipe(client.reply())["note"] == "A1"


def test_it_describes_the_model(client):
    client.send_message("/describe", None)
    replies = client.description()
    assert replies[:3] == [
        ("/model", "drum"),
        ("/model/menu", "class", "kick", "snare", "808"),
        ("/model/knob", "x", -1, 1, 0),
    ]
    roles = dict(reply[1:] for reply in replies if reply[0] == "/model/role")
    assert roles == {"x": "x", "y": "y", "knob1": "Fine", "class": "class", "range": "range"}


def test_a_burst_renders_only_the_newest_and_starves_nobody(machine, client):
    synth, other = machine.synth, machine.connect()
    synth.rendered.clear(), synth.entered.clear(), synth.gate.clear()
    client.send_message("/control/x", -1)
    assert synth.entered.wait(PATIENCE_SECONDS)
    other.send_message("/control/x", -0.5)
    for step in range(1, 101):
        client.send_message("/control/x", step / 100)
    client.send_message("/describe", None)
    client.description()  # so all of the burst has arrived
    synth.gate.set()
    assert [recipe(each.reply())["controls"]["x"] for each in (client, other, client)] == [-1, -0.5, 1]
    assert [controls["x"] for controls in synth.rendered] == [-1, -0.5, 1]


BUNDLE = b"#bundle\0" + bytes(8)
BAD = {
    b"": "Malformed",
    b"GET / HTTP/1.1": "Malformed",
    b"/seed": "Malformed",
    b"/\xff\xfe\0": "Malformed",
    b"/control/x\0\0,f\0\0": "Malformed",
    b"/control/x\0\0,Z\0\0": "numbers and strings",
    b"#bundle\0": "Malformed",
    BUNDLE + struct.pack(">i", -4): "Malformed",
    (BUNDLE + struct.pack(">i", 20)) * 2: "Malformed",
    encode(Message("/sead", (1,))): "Did you mean '/seed'",
    encode(Message("/" + "x\n" * 2000)): "Unknown address",
    encode(Message("/control/fin", (1,))): "Did you mean 'fine'",
    encode(Message("/control/x", (float("nan"),))): "from -1 to 1",
    encode(Message("/role/pad", (1, 2))): "from -1 to 1",
    encode(Message("/role/pad", (1,))): "takes 2 values, not 1",
    encode(Message("/role/class", (3,))): "from 0 to 2",
    encode(Message("/seed", (float("inf"),))): "whole number",
    encode(Message("/seed", (-1,))): "whole number from 0",
    encode(Message("/note", ("H9",))): "H9",
    encode(Message("/generate", ("x",))): "pairs",
    encode(Message("/generate", ("x", 1, "class", "../tom"))): "one of kick, snare, 808",
    encode(Message("/reply", (70000,))): "from 1 to 65535",
    encode(Message("/reply", ("localhost", 1))): "one value",
}


def test_a_bad_packet_gets_an_error_and_changes_nothing(client):
    before = client.ask("/control/x", 0.5)
    for packet, cause in BAD.items():
        address, text = client.raw(packet)
        assert (address, cause in text, text.isprintable()) == ("/error", True, True), (packet, text)
    assert client.ask("/seed", 0) == before


@given(st.integers(0, 39), st.binary(max_size=8), st.integers(0, 8))
def test_a_damaged_packet_is_read_or_refused(place, inserted, removed):
    packet = BUNDLE + struct.pack(">i", 20) + encode(Message("/pad", (0.5, "x")))
    damaged = packet[:place] + inserted + packet[place + removed :]
    try:
        assert all(message.address.startswith("/") for message in decode(damaged))
    except KickdistError:
        assert damaged != packet


def test_a_fault_in_the_model_does_not_end_the_bridge(client):
    assert client.ask("/seed", CURSED_SEED)[0] == "/error"
    assert recipe(client.ask("/seed", 1))["seed"] == 1


def test_replies_go_where_they_are_asked_for_and_never_in_a_circle(machine, client, tmp_path):
    assert "bridge's own" in client.ask("/reply", machine.address[1])[1]
    client.send_message("/error", "an echo")
    assert client.ask("/seed", 1)[0] == "/sound"
    with bridged((), tmp_path, reply_port=client.port) as bridge:
        bridge.connect().send_message("/seed", 2)
        assert recipe(client.reply())["seed"] == 2


def test_the_folder_is_bounded_and_loses_only_what_the_bridge_wrote(tmp_path):
    folder = SoundFolder(tmp_path / "sounds", keep=3)
    edited, renamed, stale = (folder.add("kick", bytes([index])) for index in range(3))
    edited.write_bytes(b"trimmed")
    elsewhere = SoundFolder(tmp_path / "other", 1).add("kick", b"copied in")
    users = {
        edited,
        renamed.rename(renamed.with_name(f"best-{renamed.name}")),
        elsewhere.rename(folder.path / elsewhere.name),
        folder.path / f"kick-{hashlib.sha256(b'').hexdigest()[:12]}.wav",
        folder.path / "mine.wav",
    }
    for path in users:
        path.touch()

    again = folder.add("kick", bytes([0]))
    assert (edited.read_bytes(), again.read_bytes()) == (b"trimmed", bytes([0]))
    assert stale.exists()
    restarted = SoundFolder(folder.path, keep=2)
    newest = [restarted.add("kick", bytes([index])) for index in (5, 6, 7, 6)]
    assert set(folder.path.iterdir()) == users | set(newest[-2:])


def test_the_command_says_what_is_wrong(run_main, tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        result = run_main(main, "--port", taken.getsockname()[1])
    assert (result.status, "Choose another --port" in result.err) == (2, True)
    result = run_main(main, tmp_path / "absent", "--port", 0)
    assert (result.status, "There is no model" in result.err) == (2, True)


def test_the_command_plays_the_bundled_model_without_the_extras(tmp_path):
    script = """
import runpy, sys
sys.modules.update(dict.fromkeys(["ray", "fastapi", "starlette", "uvicorn", "prometheus_client", "optuna"]))
runpy.run_module("serve.osc", run_name="__main__")
"""
    command = [sys.executable, "-c", script, "--port", "0", "--out", tmp_path]
    # A shell starts its background jobs with Ctrl-C ignored, and children inherit that.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c) as process:
        try:
            line = process.stderr.readline()
            assert "127.0.0.1:" in line, line + process.stderr.read()
            with Client(int(re.search(r":(\d+)", line)[1])) as client:
                reply = client.ask("/role/pad", 0.5, -0.5)
            process.send_signal(signal.SIGINT)
            said = process.stderr.read()
            process.wait(PATIENCE_SECONDS)
        finally:
            process.kill()
    assert process.returncode == 0
    assert "Traceback" not in said
    assert f"The newest model is {NEWEST_KICK}." in said
    assert recipe(reply)["model"] == "kick"
    assert list(tmp_path.iterdir()) == [Path(reply[1])]


def patch_text(box):
    boxes = json.loads(PATCH.read_text())["patcher"]["boxes"]
    return next(each["box"]["text"] for each in boxes if each["box"]["id"] == f"obj-{box}")


def patch_messages(box, *values):
    """What a message box of the patch sends for a list."""
    parts = (part.split() for part in patch_text(box).split(","))
    return [(address, *(values[int(word[1:]) - 1] for word in words)) for address, *words in parts]


@pytest.mark.parametrize(
    ("controls", "expected"),
    [
        (MACHINE, {"class": "snare", "x": 1, "y": -0.5, "fine": 0.25, "range": 1.7}),
        (FADERS, {"noise": 1, "fader1": 1.5, "fader2": -0.75, "fader3": 0.375, "fader4": -1.5, "fader5": 0}),
        ((CLASSES, *NO_PAD), {"class": "snare", "depth": 0.75, "decay": 0.75}),
        ((), {}),
    ],
)
def test_the_patch_plays_any_model(controls, expected, tmp_path):
    with bridged(controls, tmp_path) as bridge:
        udpsend, udpreceive = bridge.connect(), bridge.connect()
        reply = patch_messages("reply", udpreceive.port)
        udpsend.together(*reply, *patch_messages("describe"))
        replies = udpreceive.description()
        udpsend.together(*reply, *patch_messages("change", 3, 1.0, -0.5, 0.25, -1.0, 0.0, 0.5, 1, "off"))
        replies.append(udpreceive.reply())
        made = recipe(replies[-1])
        udpsend.send_message("/nonsense", None)
        replies.append(udpreceive.reply())
    assert (made["seed"], made["note"], made["controls"]) == (3, None, pytest.approx(expected))
    if controls == MACHINE:
        assert set(patch_text("replies").split()[1:]) == {reply[0] for reply in replies} - {
            "/model/knob",
            "/model/seconds",
        }
    if controls == FADERS:
        assert set(patch_text("roles").split()[1:]) < {r[1] for r in replies if r[0] == "/model/role"}
