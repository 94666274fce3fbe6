"""What earlier releases stored opens whole. `record.py` made the folders beside this file."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from released.record import CONFIRM, SEARCH, outline
from runs import records

import kickdist
from kickdist.models.registry import PRESETS
from tune.compare.folder import ComparisonFolder
from tune.compare.table import write_table
from tune.search import main as search

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*"))
MODELS = [path for release in RELEASES for path in sorted(release.glob("models/*.safetensors"))]


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def stored(request, tmp_path):
    """A copy of one of a release's folders."""
    return lambda name: shutil.copytree(request.param / name, tmp_path / name)


def test_every_preset_has_a_stored_model():
    assert {path.stem for path in MODELS} >= PRESETS.keys()


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_a_model_keeps_its_sound_controls_and_codes(path):
    model, then = kickdist.load(path), json.loads(path.with_name("outlines.json").read_text())[path.stem]
    now = outline(model)
    np.testing.assert_allclose(now["start"], then["start"], atol=0.05)
    np.testing.assert_allclose(now["levels"], then["levels"], rtol=0.1, atol=1e-3)
    assert {each.name for each in model.controls} >= set(then["controls"])
    if "code" in then:
        np.testing.assert_allclose(model.decode(then["code"]).style, model.invert(0).style, atol=1e-3)


def test_a_stopped_run_resumes_from_its_config(stored, cli):
    run = stored("run")
    before = records(run, "train")
    assert cli("train", "--config", run / "config.toml", "--out", run).status == 0
    after = records(run, "train")
    assert after[: len(before)] == before
    assert before[-1]["step"] < after[-1]["step"] == 10


def test_a_search_keeps_its_trials_and_its_best(stored, run_main):
    folder = stored("search")
    leaderboard = (folder / "leaderboard.csv").read_text()
    (folder / "leaderboard.csv").unlink()
    assert run_main(search, *SEARCH, "--out", folder).status == 0
    assert (folder / "leaderboard.csv").read_text() == leaderboard
    assert kickdist.load(folder).generate(1).any()


def test_a_confirmed_search_keeps_its_reruns(tmp_path, run_main):
    folder = shutil.copytree(Path(__file__).with_name("0.2") / "search", tmp_path / "search")
    leaderboard = (folder / "reruns/leaderboard.csv").read_text()
    (folder / "reruns/leaderboard.csv").unlink()
    assert run_main(search, *SEARCH, *CONFIRM, "--out", folder).status == 0
    assert (folder / "reruns/leaderboard.csv").read_text() == leaderboard


def test_a_comparison_keeps_its_table(stored):
    folder = ComparisonFolder(stored("comparison"))
    table = folder.csv.read_text()
    folder.csv.unlink()
    write_table(folder)
    assert folder.csv.read_text() == table


def test_a_listening_test_keeps_its_answers(stored, cli):
    result = cli("listen", "--report", "--out", stored("listening"))
    assert "1 finished, 0 unfinished" in result.err
