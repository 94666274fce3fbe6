"""`kickdist score`, and the scoring of many files behind it."""

import csv
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kickdist import parallel, read
from kickdist.metrics import scoring
from kickdist.metrics.timbre import timbre

COLUMNS = ["file", "q", "q1", "q2", "q3", "q4", "q5", "fundamental_hz", "note"]
TIMBRE_COLUMNS = ["hardness", "depth", "brightness", "roughness", "boominess", "warmth", "sharpness"]
PITCH_COLUMNS = ["cents", "pitch_hz"]
"""They come last, so that no released column moves."""


@pytest.fixture
def pack(tmp_path):
    """A folder with two kicks of the same name, tuned to F1 and A1."""
    time = np.arange(22050) / 44100
    for folder, hz in (("f", 43.65), ("more/a", 55)):
        (tmp_path / "pack" / folder).mkdir(parents=True)
        cycles = hz * time + 3 * (1 - np.exp(-time / 0.015))
        sound = 0.9 * np.sin(2 * np.pi * cycles) / (1 + np.exp((time - 0.25) / 0.04))
        soundfile.write(tmp_path / "pack" / folder / "kick.wav", sound, 44100)
    return tmp_path / "pack"


def test_folders_are_searched_and_each_file_is_scored_once(cli, pack):
    result = cli("score", pack, pack / "f/kick.wav", "--format", "json")
    rows = json.loads(result.out)
    assert (result.status, result.err) == (0, "")
    assert [list(row) for row in rows] == [COLUMNS + PITCH_COLUMNS] * 2
    assert [row["file"] for row in rows] == [str(pack / "f/kick.wav"), str(pack / "more/a/kick.wav")]
    assert [row["note"] for row in rows] == ["F1", "A1"]


def test_the_formats_show_the_same_figures(cli, pack):
    q = json.loads(cli("score", pack, "--format", "json").out)[0]["q"]
    assert float(next(csv.DictReader(io.StringIO(cli("score", pack, "--format", "csv").out)))["q"]) == q
    heading, first, _ = cli("score", pack).out.splitlines()
    assert heading.split() == COLUMNS + PITCH_COLUMNS
    assert f" {q:.3f} " in first


def test_timbre_adds_its_features_to_every_format(cli, pack):
    file = pack / "f/kick.wav"
    [plain] = json.loads(cli("score", file, "--format", "json").out)
    [row] = json.loads(cli("score", file, "--timbre", "--format", "json").out)
    assert row == pytest.approx(plain | timbre(read(file))._asdict())
    table, sheet = (cli("score", file, "--timbre", "--format", format).out for format in ("table", "csv"))
    assert (
        table.splitlines()[0].split()
        == sheet.splitlines()[0].split(",")
        == COLUMNS + TIMBRE_COLUMNS + PITCH_COLUMNS
    )


def test_unreadable_paths_are_named_and_the_rest_is_reported(cli, pack, tmp_path):
    (pack / "broken.wav").write_text("not audio")
    (tmp_path / "hollow").mkdir()
    result = cli("score", tmp_path / "gone\x1b.wav", tmp_path / "hollow", pack, "--format", "json")
    assert result.status == 2
    assert len(json.loads(result.out)) == 2
    gone, hollow, broken = result.err.splitlines()
    assert r"gone\x1b.wav" in gone
    assert "hollow: the folder holds no audio" in hollow
    assert "broken.wav" in broken


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_an_undecodable_name(cli, pack):
    shutil.copy(pack / "f/kick.wav", pack / os.fsdecode(b"b\xe9b\xe9.wav"))
    result = cli("score", pack)
    assert result.status == 0
    assert r"b\udce9b\udce9.wav" in result.out


def test_plots_neither_collide_nor_overwrite(cli, pack, tmp_path):
    plots = tmp_path / "plots"
    plots.mkdir()
    (plots / "kick-2.png").write_text("mine")
    refused = cli("score", pack, "--plot", plots)
    assert (refused.status, refused.out) == (2, "")
    assert "--overwrite" in refused.err
    assert [file.read_text() for file in plots.iterdir()] == ["mine"]

    assert cli("score", pack, "--plot", plots, "--overwrite").status == 0
    pictures = {file.name: file.read_bytes()[:4] for file in plots.iterdir()}
    assert pictures == {"kick.png": b"\x89PNG", "kick-2.png": b"\x89PNG"}


def test_workers_give_the_same_scores_in_the_same_order(pack, monkeypatch):
    files = scoring.gather([pack, Path("gone.wav")])
    alone = scoring.score_files(files, with_timbre=True)
    monkeypatch.setattr(scoring, "TIMBRE_SECONDS", 10)
    monkeypatch.setattr(parallel, "cpu_count", lambda: 2)
    monkeypatch.setattr(scoring, "analyse", None)  # so the work cannot be done in this process
    together = scoring.score_files(files, with_timbre=True)
    assert together.rows() == [pytest.approx(row) for row in alone.rows()]
    assert together.unreadable == alone.unreadable != {}


def test_scoring_imports_neither_torch_nor_matplotlib(pack):
    command = [sys.executable, "-X", "importtime", "-m", "kickdist", "score", pack, "--timbre"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "kickdist.metrics.scoring" in imported
    assert not imported & {"torch", "matplotlib"}
