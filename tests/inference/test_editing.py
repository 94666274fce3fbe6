"""A model's patches, and the edits on its methods and commands."""

import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from clusters import CHECKOUT
from glides import glide

import kickdist
from kickdist import KickdistError, Patch
from kickdist.audio.decoding import decode
from kickdist.audio.sampler import SustainLoop
from kickdist.audio.writing import wav_bytes
from kickdist.metrics.pitch import cents, settled_pitch

RATE = 44100


@pytest.fixture(scope="module")
def kick():
    return kickdist.load("kick-2")


@pytest.fixture
def mine(tmp_path):
    """A stereo file at 48 kHz, with a root note and a sustain loop."""
    wav = wav_bytes(
        np.outer(glide()[:15000], [0.8, 0.6]), 48000, 16, {"artist": "me"}, 31, [SustainLoop(9000, 9960)]
    )
    (path := tmp_path / "mine.wav").write_bytes(wav)
    return path


def recipe(path):
    with soundfile.SoundFile(path) as wav:
        return json.loads(wav.comment)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("kick", {"note": "A1", "rate": 48000}),
        ("kick-2", {"best_of": 3, "controls": {"fader1": 1, "noise.body": 2}}),
        ("kick-2", {"note": "F1", "length": "1/8", "bpm": 130, "drive": 12, "width": 1}),
        ("kit-2", {"controls": {"class": "snare"}}),
    ],
)
def test_a_patch_renders_as_the_generated_sound(name, options):
    model = kickdist.load(name)
    np.testing.assert_array_equal(model.patch(5, **options).render(), model.generate(1, 5, **options)[0])


def test_a_variation_has_a_patch_too(kick):
    np.testing.assert_array_equal(kick.patch(5, source=3, amount=0.1).render(), kick.vary(3, 1, 0.1, 5)[0])


def test_style_gives_the_patch_that_it_plays():
    model = kickdist.load(CHECKOUT / "tests/released/0.1/models/style-instrument.safetensors")
    assert model.patch(1).sample is None
    np.testing.assert_allclose(model.patch(1).render(), model.generate(1, 1)[0], atol=1e-5)


def test_a_model_without_patches_is_edited_through_its_analysis(model):
    np.testing.assert_allclose(
        model.patch(2, note="A1").render(), model.generate(1, 2, note="A1")[0], atol=1e-5
    )
    (sound,) = model.generate(1, 2, note="A1", length="1s")
    assert len(sound) == RATE
    assert abs(cents(settled_pitch(sound), 55)) < 20
    hat = model.sound(model.request(0, note="A1", length=0.1, controls={"class": "hat"}))
    assert (hat.missed_note, len(hat.audio)) == (True, RATE // 10)


def test_a_note_plays_a_released_model_slower_unless_the_length_is_kept(kick, monkeypatch):
    assert kick.patch(3, note="F1", drive=6).speed_semitones
    assert not kick.patch(3, note="F1", length=0.3).speed_semitones
    monkeypatch.setattr(kick.player, "keeps_length", True)
    plain, tuned = (kick.sound(kick.request(8, note=note)) for note in (None, "F1"))
    assert tuned.end == pytest.approx(plain.end, rel=0.1)
    assert abs(cents(settled_pitch(tuned.audio), 43.65)) < 20


def test_an_edit_does_not_change_which_candidate_wins(kick):
    plain = kick.request(7, best_of=4)
    assert kick.sound(replace(plain, edits={"drive": 40})).candidate == kick.sound(plain).candidate


def test_a_note_below_the_range_gets_the_hint_about_octaves(kick):
    with pytest.raises(KickdistError, match=r"not 'C0'\. Live .* their C0 \(32\.7 Hz\), ask for C1\."):
        kick.request(0, note="C0")


def test_generate_writes_stems_a_patch_and_tags_that_make_the_sound_again(cli, kick, tmp_path):
    command = ("generate", "kick-2", "-n", 1, "--seed", 3, "--out", tmp_path, "--stems", "--save-patch")
    assert cli(*command, "--length", "1/8", "--bpm", 130, "--click", -6, "--width", "0,5").status == 0
    path = tmp_path / "kick-2-000003.wav"
    sound, tags = soundfile.read(path)[0], recipe(path)
    assert sound.shape == (round(RATE * 30 / 130), 2)
    stems = [soundfile.read(tmp_path / f"kick-2-000003-{name}.wav")[0] for name in ("tone", "click", "noise")]
    for again in (
        sum(stems),
        Patch.load(path.with_suffix(".patch.json")).render(),
        kick.generate(1, tags["seed"], **tags["edits"])[0],
    ):
        np.testing.assert_allclose(again, sound, atol=1e-6)
    path.unlink()
    assert "tone.wav already exists" in cli(*command).err
    assert not path.exists()


def test_an_edited_file_is_not_taken_for_its_seed(cli, kick, tmp_path):
    cli("generate", "kick-2", "-n", 1, "--seed", 3, "--drive", 20, "--out", tmp_path)
    assert kick.invert(tmp_path / "kick-2-000003.wav", refine=False).code != kick.invert(3).code


@pytest.mark.parametrize(
    ("command", "files", "rate"), [("vary", 1, RATE), ("morph", 2, RATE), ("reshape", 1, 48000)]
)
def test_the_other_commands_take_edits(cli, mine, tmp_path, command, files, rate):
    options = ("--model", "kick-2", "--no-refine", "-n", 2, "--length", "250ms", "--save-patch")
    assert cli(command, *[mine] * files, *options, "--out", tmp_path / "out").status == 0
    assert [soundfile.info(path).frames for path in tmp_path.glob("out/*.wav")] == [rate // 4] * 2
    assert len(list(tmp_path.glob("out/*.patch.json"))) == 2


def test_edit_with_no_edit_gives_the_file_back(cli, mine, tmp_path):
    assert cli("edit", mine, "--save-patch", "--out", tmp_path).status == 0
    assert (tmp_path / "edited-mine.wav").read_bytes() == mine.read_bytes()
    samples = soundfile.read(mine)[0]
    soundfile.write(tmp_path / "mine.flac", samples, 48000, "PCM_16")
    for source, subtype in (("mine.flac", "PCM_16"), ("edited-mine.patch.json", "PCM_24")):
        assert cli("edit", tmp_path / source, "--out", tmp_path / subtype).status == 0
        with soundfile.SoundFile(tmp_path / subtype / "edited-mine.wav") as wav:
            assert (wav.samplerate, wav.subtype) == (48000, subtype)
            np.testing.assert_array_equal(wav.read(), samples)
    assert "already exists" in cli("edit", mine, "--out", tmp_path).err


def test_edit_keeps_a_loop_only_while_it_joins(cli, mine, tmp_path):
    def edited(*edits):
        result = cli("edit", mine, *edits, "--out", tmp_path, "--overwrite")
        return decode((tmp_path / "edited-mine.wav").read_bytes(), ""), result.err

    flipped, _ = edited("--polarity", "down")
    assert (flipped.root, flipped.loops) == (31, (SustainLoop(9000, 9960),))
    moved, messages = edited("--note", "A1", "--length", "0.5s")
    assert (moved.root, moved.loops, moved.channels.shape, moved.rate) == (33, (), (2, 24000), 48000)
    assert "sustain loop is left out" in messages


def test_a_bad_edit_or_patch_is_one_line(cli, mine, tmp_path):
    (tmp_path / "bad.json").write_text("[]")
    for arguments, message in (
        ((mine, "--glide", 9), "from 0 to 3"),
        ((tmp_path / "bad.json",), "not a patch"),
    ):
        result = cli("edit", *arguments, "--out", tmp_path / "out")
        assert (result.status, result.err.count("\n")) == (2, 1)
        assert message in result.err
    assert not (tmp_path / "out").exists()
