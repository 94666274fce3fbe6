"""`kickdist kit`, played in sfizz and in Hydrogen."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pysfizz
import pytest
import soundfile

import kickdist
from kickdist.audio import RATE
from kickdist.audio.decoding import decode
from kickdist.audio.shaping import fit_length
from kickdist.cli.generate import kit as write_kit
from kickdist.export.casting import requests
from kickdist.export.kit import Hit, Pad, Recorder
from kickdist.export.samplers import kit_files
from kickdist.metrics.notes import midi_number
from kickdist.metrics.pitch import settled_pitch

HYDROGEN = Path("/usr/share/hydrogen/data")
KEYS = {36: "kick", 37: "perc-37", 38: "snare", 39: "clap", 42: "hat_closed", 45: "tom-45", 46: "hat_open"}
KEYS |= {47: "tom-47", 49: "cymbal-49", 50: "tom-50", 51: "cymbal-51", 56: "perc-56"}
HEARD = 1000
"""Samples. After 1,024, pysfizz slips by one."""


@pytest.fixture(scope="module")
def kit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my kit")
    write_kit(folder, name="<Mine> & yours", seed=5, note="F1", bass=True, layers=2, round_robins=2)
    return folder


@pytest.fixture(scope="module")
def which(kit):
    """The name of the sample that some audio starts with."""

    def spectrum(audio):
        magnitudes = np.abs(np.fft.rfft(fit_length(audio[:HEARD], HEARD)))
        return magnitudes / np.linalg.norm(magnitudes)

    spectra = {path.stem: spectrum(soundfile.read(path)[0]) for path in kit.glob("samples/*.wav")}

    def which(audio):
        likeness = {name: each @ spectrum(audio) for name, each in spectra.items()}
        assert max(likeness.values()) > 0.9
        return max(likeness, key=likeness.get)

    return which


def sfizz(path):
    synth = pysfizz.Synth(sample_rate=RATE)
    assert synth.load_sfz_file(str(path))
    return synth


def test_sfizz_plays_each_key_layer_and_round_robin(kit, which):
    synth = sfizz(kit / "Mine_yours.sfz")
    assert synth.playable_keys == sorted(KEYS)
    for key, name in KEYS.items():
        for layer, velocity in ((1, 40), (2, 120)):
            played = [which(synth.render_note(key, velocity, 0.01, 1.6)[0]) for _ in range(2)]
            assert {each[:-4] for each in played} == {f"{name}-v{layer}"}
            assert name != "snare" or len(set(played)) == 2


def test_in_sfizz_the_closed_hat_chokes_the_open_one_and_a_kick_does_not(kit):
    def tail_after(key):
        engine = sfizz(kit / "Mine_yours.sfz")._synth  # its public method plays one note at a time
        engine.note_on(0, 46, 127)
        engine.render_block()
        engine.note_on(0, key, 1)
        return np.std([engine.render_block()[0].copy() for _ in range(6)][2:])

    assert tail_after(42) < 0.1 * tail_after(36)


def test_the_bass_follows_the_keyboard(kit):
    synth = sfizz(kit / "Mine_yours-bass.sfz")
    for key in (29, 33, 41):
        assert midi_number(settled_pitch(synth.render_note(key, 120, 3, 3)[0])) == pytest.approx(
            key, abs=0.25
        )


def test_a_held_key_holds_its_level_with_no_click(kit):
    sound = sfizz(kit / "Mine_yours-bass.sfz").render_note(29, 120, 2, 2)[0][RATE // 2 : -RATE // 10]
    cycles = sound[: len(sound) // 2020 * 2020].reshape(-1, 2020)  # two of F1 in each row
    for level in (cycles.std(1), np.abs(np.diff(cycles, 2)).max(1)):
        assert level.max() < 1.1 * level.min()
    assert cycles.std() > 0.01


def test_a_bass_sample_starts_as_its_kick_and_names_the_loop_that_the_sfz_plays(kit):
    kick, bass = (
        decode((kit / folder / "kick-v2-rr1.wav").read_bytes(), "") for folder in ("samples", "bass")
    )
    (loop,), (sound,) = bass.loops, bass.channels
    assert (bass.root, kick.loops) == (29, ())
    np.testing.assert_array_equal(sound[:400], kick.channels[0, :400])
    np.testing.assert_allclose(sound[loop.start :][:4], sound[loop.end :][:4], atol=1e-4)
    cycles = (loop.end - loop.start) / RATE * 43.6535
    assert cycles == pytest.approx(round(cycles), abs=0.002)
    region = f"loop_start={loop.start} loop_end={loop.end - 1} sample=kick-v2-rr1.wav"
    assert region in (kit / "Mine_yours-bass.sfz").read_text()


def test_edits_reach_every_hit_and_the_loudest_get_their_stems(tmp_path):
    options = {"control": ["class=clap"], "layers": 2, "round_robins": 2, "rate": 48000}
    write_kit(tmp_path, seed=5, **options, length="100ms", width=1, stems=True)
    assert [soundfile.read(path)[0].shape for path in tmp_path.glob("samples/*")] == [(4800, 2)] * 4
    stems = [soundfile.read(path)[0] for path in tmp_path.glob("extras/clap-v2-rr2-*")]
    np.testing.assert_allclose(sum(stems), soundfile.read(tmp_path / "samples/clap-v2-rr2.wav")[0], atol=1e-6)


@pytest.mark.skipif(not shutil.which("h2cli"), reason="Hydrogen is not installed")
def test_hydrogen_installs_the_kit_and_plays_its_layers_round_robins_and_choke(kit, which, tmp_path):
    settings = (HYDROGEN / "hydrogen.default.conf").read_text()
    (tmp_path / ".hydrogen").mkdir()
    (tmp_path / ".hydrogen/hydrogen.conf").write_text(
        re.sub(r"<(audio_driver|driverName)>\w+", r"<\1>NullDriver", settings).replace(
            "oscEnabled>true", "oscEnabled>false"
        )
    )

    def h2cli(*arguments):
        environment = os.environ | {"HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
        done = subprocess.run(
            ["h2cli", *arguments], env=environment, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, done.stdout
        return done.stdout

    assert "is valid" in h2cli("-c", kit / "Mine_yours.h2drumkit")
    h2cli("-i", kit / "Mine_yours.h2drumkit")
    installed = (tmp_path / ".hydrogen/data/drumkits/Mine_yours/drumkit.xml").read_text()
    instruments = ElementTree.fromstring(re.sub(r' xmlns="[^"]*"', "", installed)).find("instrumentList")
    assert {int(each.findtext("midiOutNote")): each.findtext("name") for each in instruments} == KEYS

    # A bar of two seconds for each hit. In the last, the closed hat comes one tick after the open one.
    names = [each.findtext("name") for each in instruments]
    bars = [[(name, 0.9)] for name in (*names, "snare")] + [
        [("snare", 0.3)],
        [("hat_open", 0.9), ("hat_closed", 0.01)],
    ]
    song = ElementTree.parse(HYDROGEN / "demo_songs/TR808kit-demo.h2song")
    for each in instruments:
        ElementTree.SubElement(each, "drumkit").text = "Mine_yours"
    song.find("instrumentList")[:] = instruments
    song.find("bpm").text, song.find("patternList")[:], song.find("patternSequence")[:] = "120", [], []
    for bar, hits in enumerate(bars):
        notes = "".join(
            f"<note><position>{tick}</position><velocity>{velocity}</velocity><key>C0</key><length>-1</length>"
            f"<instrument>{names.index(name)}</instrument></note>"
            for tick, (name, velocity) in enumerate(hits)
        )
        pattern = f"<pattern><name>{bar}</name><size>192</size><noteList>{notes}</noteList></pattern>"
        song.find("patternList").append(ElementTree.fromstring(pattern))
        song.find("patternSequence").append(
            ElementTree.fromstring(f"<group><patternID>{bar}</patternID></group>")
        )
    song.write(tmp_path / "test.h2song")
    h2cli("-s", tmp_path / "test.h2song", "-o", tmp_path / "out.wav", "-r", str(RATE), "-b", "24")

    played = fit_length(soundfile.read(tmp_path / "out.wav")[0][:, 0], len(bars) * 2 * RATE).reshape(
        len(bars), -1
    )
    *heard, again, soft = map(which, played[:-1])
    assert [each[:-4] for each in heard] == [f"{name}-v2" for name in names]
    assert {again, heard[names.index("snare")]} == {"snare-v2-rr1", "snare-v2-rr2"}
    assert soft.startswith("snare-v1")
    tail = slice(2500, 8000)
    assert played[-1, tail].std() < 0.1 * played[names.index("hat_open"), tail].std()


def test_samples_name_their_class_and_root_after_their_data(kit):
    for name, drum in (("kick", "kick"), ("tom-47", "tom")):
        path = kit / f"samples/{name}-v2-rr1.wav"
        with soundfile.SoundFile(path) as wav:
            assert json.loads(wav.comment)["class"] == wav.genre == drum
            assert re.findall(r"Midi Note *: (\d+)", wav.extra_info) == ["29"] * (drum == "kick")
        content = path.read_bytes()
        assert content.index(b"data") < 64 < content.rindex(b"LIST")


def test_soft_layers_are_darker_and_toms_rise_with_their_keys(kit):
    def centroid(name, power):
        spectrum = np.abs(np.fft.rfft(soundfile.read(kit / f"samples/{name}-rr1.wav")[0], 2**17)) ** power
        return spectrum @ np.log1p(np.arange(len(spectrum))) / spectrum.sum()

    assert centroid("snare-v1", 1) < centroid("snare-v2", 1)
    assert centroid("tom-45-v2", 4) < centroid("tom-47-v2", 4) < centroid("tom-50-v2", 4)


def test_a_model_without_classes_or_variations_gives_a_kit_too():
    model = kickdist.load(Path(__file__).parents[1] / "released/0.1/models/wavegan.safetensors")
    pads = [Recorder(layers=1, robins=2).pad(model, each) for each in requests(model, model.request(0))]
    files = kit_files("k", pads, names="{class}/{number}")
    assert re.findall(r"key=(\d+)", files["k.sfz"].decode()) == [str(key) for key in range(36, 44)]
    assert files["samples/wavegan-36/01.wav"] != files["samples/wavegan-36/02.wav"]


def test_the_command_repeats_itself_and_overwrites_nothing(cli, tmp_path):
    command = ("kit", "kick", "--seed", 1, "--layers", 1, "--out", tmp_path)
    assert cli(*command).status == 0
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert "--overwrite" in cli(*command).err
    assert cli(*command, "--overwrite").status == 0
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert "from 1 to 4" in cli(*command, "--round-robins", 9).err


@pytest.mark.parametrize(
    "names",
    [
        ("kick", "kick", "kick-36"),
        ("KICK-36", "kick", "kick", "kick-36-2"),
        ("Caf\u00e9", "caf\u00c9", "ß", "ss"),
    ],
)
@pytest.mark.parametrize("pattern", [None, "{class}/{number}"])
def test_no_pad_loses_its_sample_to_another_of_a_like_name(names, pattern):
    pads = [
        Pad(name, "kick" if name == "kick" else None, None, None, 0, (Hit(bytes([number]), 0, 0),))
        for number, name in enumerate(names)
    ]
    files = kit_files("kit", pads, names=pattern)
    samples = {path.casefold(): wav for path, wav in files.items() if path.endswith(".wav")}
    assert sorted(samples.values()) == [pad.hits[0].wav for pad in pads]


def test_a_pattern_that_gives_two_pads_one_file_is_refused():
    pads = [Pad(name, name, None, None, 7, (Hit(name.encode(), 0, 0),)) for name in ("kick", "snare")]
    with pytest.raises(kickdist.KickdistError, match=r"--names needs \{number\}"):
        kit_files("kit", pads, names="{seed}")
