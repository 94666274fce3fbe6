"""What users type, and what they may ask too much of."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from glides import noise
from safetensors import safe_open

import kickdist
from kickdist.audio.writing import write_wav
from kickdist.cli import console
from kickdist.config.toml import flatten, nest
from kickdist.errors import KickdistError
from kickdist.models.modelfile import write_tensors

STORED = sorted((Path(__file__).parents[1] / "released/0.1/models").glob("*.safetensors"))


@pytest.fixture(scope="module")
def kit():
    return kickdist.load("KIT")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ({"Class": "SNARE"}, {"class": "snare"}),
        ({"class": "Closed Hihat"}, {"class": "hat_closed"}),
        ({"class": "BD"}, {"class": "kick"}),
        ({"Brightness": "0,75"}, {"brightness": 0.75}),
    ],
)
def test_controls_are_understood_as_typed(kit, typed, meant):
    assert kit.request(0, controls=typed) == kit.request(0, controls=meant)


def test_a_fader_goes_by_its_label_and_an_ambiguous_class_lists_the_choices(kit):
    kick = kickdist.load()
    fader = next(each for each in kick.controls if each.label == "Length")
    assert kick.request(0, controls={"length": 1}).controls[fader.name] == 1
    with pytest.raises(KickdistError, match="'hihat' could be hat_closed or hat_open"):
        kit.request(0, controls={"class": "hihat"})


@pytest.mark.parametrize("words", [("--control", "class=snare"), ("snare",)])
def test_asking_the_kick_for_a_snare_points_to_the_kit(cli, tmp_path, words):
    assert "takes --control class=snare" in cli("generate", *words, "--out", tmp_path).err


def test_tildes_commas_hertz_and_the_model_flag(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    assert cli("generate", "--model", "Kick", "-n", 1, "--seed", 1, "--note", "55Hz", "--out=~/x").status == 0
    assert [path.name for path in tmp_path.iterdir()] == ["x"]
    assert kickdist.read("~/x/kick-000001.wav").any()
    assert cli("vary", "~/x/kick-000001.wav", "--amount", "0,1", "-n", 1, "--out", "~/y").status == 0
    (row,) = json.loads(cli("score", "~/x", "--format", "json").out)
    assert (row["note"], row["pitch_hz"]) == ("A1", pytest.approx(55, abs=0.3))
    assert "Two models" in cli("generate", "kick", "--model", "kit", "--out", "z").err


def test_score_reads_the_note_that_was_asked_for_and_none_in_noise(cli, tmp_path):
    untuned = cli("generate", "-n", 24, "--seed", 0, "--note", "F1", "--out", tmp_path).err.count("not tuned")
    write_wav(tmp_path / "noise.wav", noise(-20))
    (tmp_path / "song.flp").write_bytes(b"FLhd")
    result = cli("score", tmp_path, "--format", "json")
    *kicks, hiss = json.loads(result.out)
    assert result.status == 0
    assert sum(row["note"] == "F1" and abs(row["cents"]) <= 10 for row in kicks) == 24 - untuned > 18
    assert (hiss["note"], hiss["cents"]) == (None, None)


def test_names_follow_a_pattern(cli, tmp_path):
    command = (
        "generate",
        "kit",
        "-n",
        2,
        "--seed",
        7,
        "--control",
        "class=kick",
        "--out",
        tmp_path,
        "--names",
    )
    assert cli(*command, "{Class}/{note} {seed:3}_{number:02}.WAV", "--note", "Gb1").status == 0
    assert sorted(path.name for path in tmp_path.glob("kick/*")) == ["F#1 007_01.wav", "F#1 008_02.wav"]
    assert "--overwrite" in cli(*command, "kick/{note} {seed:3}_{number:02}", "--note", "Gb1").err
    for pattern, cause in {
        "{class}": "{number}",
        "../{seed}": "no file name",
        "{sed}{number}": "'seed'",
    }.items():
        assert cause in cli(*command, pattern).err
    assert len(list(tmp_path.rglob("*.wav"))) == 2


def test_best_of_keeps_each_seeds_class_and_its_candidate_gives_the_same_sound(kit, cli, tmp_path):
    plain, best = (list(kit.sounds(kit.request(0, best_of=each), 12)) for each in (1, 4))
    assert [each.drum for each in best] == [each.drum for each in plain]
    assert len({each.drum for each in best}) > 2
    for sound in best:
        again = kit.sound(kit.request(sound.candidate))
        assert (again.drum, np.array_equal(again.audio, sound.audio)) == (sound.drum, True)
    cli("generate", "kit", "-n", 1, "--seed", 0, "--out", tmp_path)
    assert soundfile.SoundFile(tmp_path / "kit-000000.wav").genre == plain[0].drum


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_no_size_in_a_models_config_is_built_unchecked(path, tmp_path):
    with safe_open(path, "pt") as file:
        metadata, tensors = file.metadata(), {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    config = flatten(json.loads(metadata["config"]))
    sizes = [key for key, value in config.items() if type(value) is int and key.startswith("model.")]
    claims = [{key: 10_000_000} for key in sizes]
    claims += [dict.fromkeys(sizes[:3], 60_000)] * (path.stem != "style")  # which builds from waveform.*
    for claim in claims:
        write_tensors(
            tmp_path / "m.safetensors", tensors, metadata | {"config": json.dumps(nest(config | claim))}
        )
        with pytest.raises(KickdistError, match="damaged"):
            kickdist.load(tmp_path / "m.safetensors")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("generate -n 4000000000 --seed 0", "free. Lower -n"),
        ("train --size tiny --set train.batch_size=800000000", "train.accumulate"),
        ("train --config arrays.toml", "nested"),
        ("train --config tables.toml", "nested"),
    ],
)
def test_too_much_is_one_line(cli, tmp_path, monkeypatch, command, cause):
    monkeypatch.chdir(tmp_path)
    Path("arrays.toml").write_text(f"seed = {'[' * 5000}{']' * 5000}")
    Path("tables.toml").write_text(f"[{'a.' * 5000}a]")
    result = cli(*command.split(), "--out", "out")
    assert (result.status, cause in result.err.splitlines()[-1], Path("out").exists()) == (2, True, False)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_a_full_disk_behind_stdout_is_one_line():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [sys.executable, "-m", "kickdist", "--version"], stdout=full, stderr=subprocess.PIPE
        )
    assert (done.returncode, done.stderr) == (
        2,
        b"Error: Cannot write the output: No space left on device.\n",
    )


def test_long_runs_show_progress_in_a_log(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(console, "PROGRESS_SECONDS", 0)
    assert "Generating: 2 of 2" in cli("generate", "-n", 2, "--out", tmp_path).err
    assert "Scoring: 1 of 2" in cli("score", tmp_path).err


def test_a_sound_needs_no_scipy(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "kickdist", "generate", "-n", "1", "--out", tmp_path]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert [
        name for name in ("scipy.signal", "scipy.fft", "scipy.special", "joblib") if name in imported
    ] == []
