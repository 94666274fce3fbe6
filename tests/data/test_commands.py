import os
import shutil

import numpy as np
import pytest

import kickdist
from kickdist.audio.shaping import fit_length
from kickdist.audio.writing import write_wav
from kickdist.data.corpus import load_corpus


@pytest.fixture
def kit(pack):
    return pack(*(f"{name}/{number}.wav" for name in ("kick", "tom") for number in range(4)))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.wav")}


def test_check_names_every_finding(cli, kit):
    shutil.copy(kit / "kick/0.wav", kit / "kick/[bold]copy.wav")
    write_wav(kit / "kick/loop.wav", np.tile(fit_length(kickdist.read(kit / "kick/1.wav"), 22050), 4))
    os.truncate(kit / "tom/0.wav", 9000)
    (kit / "bad\n\x1b.wav").touch()
    (kit / "readme.txt").touch()
    result = cli("data", "check", kit)
    assert result.status == 0
    for finding in (
        "Usable: 9 of 11 files",
        "Classes: 2\n  kick: 5\n  tom: 4",
        "Skipped: 1\n  bad\\n\\x1b.wav: the file is empty",
        "kick/[bold]copy.wav: the same as kick/0.wav",
        "Cut short at 0.74 s: 1\n  kick/loop.wav: 2.00 s",
        "Likely loops: 1\n  kick/loop.wav",
        "used as they are: 1\n  tom/0.wav",
        "passed over: 1\n  readme.txt",
    ):
        assert finding in result.out


def test_check_and_layer_follow_seconds(cli, kit, tmp_path):
    assert "--seconds 0.2 would hold" in cli("data", "check", kit, "--seconds", 0.1).out
    assert (
        cli("data", "layer", kit, "--out", tmp_path / "out", "-n", 1, "--max-q", 9, "--seconds", 0.1).status
        == 0
    )
    assert [len(kickdist.read(file)) for file in tmp_path.glob("out/*/*.wav")] == [pytest.approx(4410, abs=2)]


def test_check_fails_on_a_folder_that_cannot_be_trained_on(cli, tmp_path):
    (tmp_path / "empty.wav").touch()
    result = cli("data", "check", tmp_path)
    assert result.status == 2
    assert "Usable: 0 of 1" in result.out
    assert "Too few usable sounds" in result.err


def test_layer_writes_a_repeatable_corpus_and_overwrites_only_when_told(cli, kit, tmp_path):
    out = tmp_path / "out"
    command = "data", "layer", kit, "--out", out, "-n", 12, "--max-q", 9, "--crossover-hz", "300-600"
    assert cli(*command).status == 0
    written, corpus = contents(out), load_corpus(out)
    assert (len(corpus), corpus.classes) == (12, ("kick", "tom"))
    mine = out / corpus.names[-1]
    mine.write_text("mine")
    assert "--overwrite" in cli(*command).err
    assert mine.read_text() == "mine"
    assert cli(*command, "--overwrite").status == 0
    assert contents(out) == written


def test_layer_says_when_there_are_too_few_pairs(cli, kit, tmp_path):
    result = cli("data", "layer", kit, "--out", tmp_path / "out", "-n", 50, "--max-q", 9)
    assert "Found only 8 different" in result.err
    assert len(contents(tmp_path / "out")) == 8


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--max-q", 0.001, "Raise --max-q"),
        ("--seconds", "nan", "--seconds must be from 0.1 to 8"),
        ("--decay", 2, "--decay: "),
        ("--crossover-hz", "600-300", "--crossover-hz: give the lower frequency first"),
    ],
)
def test_layer_names_a_mistake(cli, kit, tmp_path, option, value, message):
    result = cli("data", "layer", kit, "--out", tmp_path / "out", option, value)
    assert result.status == 2
    assert message in result.err


def test_demo_writes_the_corpus_once(cli, tmp_path):
    assert cli("data", "demo", "--out", tmp_path).status == 0
    assert len(set(contents(tmp_path).values())) == 200
    assert cli("data", "demo", "--out", tmp_path).status == 2
