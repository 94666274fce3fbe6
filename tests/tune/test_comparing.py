"""`kickdist compare` on this machine."""

import csv
import json
import sys
from functools import partial

import pytest
from runs import write_kicks

from kickdist.config import CONFIG_FORMAT
from kickdist.models.presets import resolve
from tune.compare.__main__ import main
from tune.compare.folder import ComparisonFolder
from tune.compare.plan import DEFAULT_ENTRIES, Plan, shared_settings


@pytest.fixture(scope="module")
def flags(tmp_path_factory):
    data, reference = (write_kicks(tmp_path_factory.mktemp("kicks"), 12, start) for start in (0, 12))
    return ["--data", data, "--reference", reference, "--size", "tiny", "--steps", 3, "-n", 8]


@pytest.fixture
def compare(run_main, flags, tmp_path):
    return partial(run_main, main, *flags, "--out", tmp_path / "<b>table")


def table(tmp_path):
    with (tmp_path / "<b>table/table.csv").open() as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def test_every_entry_gets_the_same_budget_and_only_one_no_layering(tmp_path):
    plan = Plan(data=tmp_path, reference=tmp_path, entries=[], settings=shared_settings({}, {}), sounds=8)
    configs = {entry: plan.config(entry) for entry in DEFAULT_ENTRIES}
    assert {(each.train.minutes, each.train.steps) for each in configs.values()} == {(10, None)}
    assert configs["wavegan-unlayered"].layering.share == 0
    assert configs["wavegan"].layering == resolve({"preset": "wavegan"}).layering


def test_it_writes_the_table_resumes_and_keeps_to_its_terms(compare, cli, flags, tmp_path):
    out = tmp_path / "<b>table"
    assert compare("--presets", "wavegan").status == 0
    rows = table(tmp_path)
    assert list(rows) == ["wavegan", "(train)", "(layered)", "(reference)", "(floor)"]
    assert (rows["wavegan"]["steps"], rows["wavegan"]["thesis_q_mean"]) == ("3", "0.918")
    judged = cli("evaluate", out / "entries/wavegan", "--reference", flags[3], "-n", 8, "--format", "json")
    assert float(rows["wavegan"]["kad"]) == pytest.approx(json.loads(judged.out)[0]["kad"], rel=1e-3)
    page = (out / "table.html").read_text()
    assert page.count("data:audio/wav") == 3 * 4
    assert "<b>table" not in page

    assert "0 of 1 entries are to do" in compare("--presets", "wavegan").err
    assert "seed was 0, now 1" in compare("--presets", "wavegan", "--seed", 1).err


def test_a_comparison_keeps_the_defaults_that_it_began_with(compare, tmp_path, monkeypatch):
    monkeypatch.setattr("tune.compare.launch._run", lambda *_: None)
    monkeypatch.setattr("tune.compare.launch.measure_real", lambda *_: [])
    folder = ComparisonFolder(tmp_path / "<b>table")
    compare("--presets", "ndm")
    assert folder.plan().config("ndm").format_version == CONFIG_FORMAT

    header = json.loads(folder.header.read_text())
    del (
        header["terms"]["format_version"],
        header["plan"]["settings"]["format_version"],
    )  # as release 0.1 wrote
    folder.header.write_text(json.dumps(header))
    assert folder.plan().config("ndm").format_version == 1
    assert "1 of 1 entries are to do" in compare("--presets", "ndm").err
    assert folder.plan().config("ndm").format_version == 1


def test_an_entry_that_dies_is_named_and_the_others_go_on(compare, tmp_path, monkeypatch):
    monkeypatch.setattr("tune.compare.process.WORKER", (sys.executable, "-c", "raise SystemExit(9)"))
    result = compare("--presets", "specgan,wavenet")
    assert result.status == 2
    assert "No figures for specgan, wavenet" in result.err
    assert "ended with status 9" in table(tmp_path)["wavenet"]["failure"]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (["--presets", "wavgan"], "wavegan"),
        (["--set", "model.hop=256"], "For wavegan-unlayered"),
        (["--set", "preset=fast"], "Use --presets"),
        (["--minutes", 1], "either --minutes or --steps"),
        (["-n", 1], "-n"),
        (["--gpu"], "need --slurm"),
    ],
)
def test_a_mistake_is_found_before_any_work(compare, tmp_path, mistake, message):
    result = compare(*mistake)
    assert result.status == 2
    assert message in result.err
    assert not list(tmp_path.iterdir())


def test_a_users_table_is_not_overwritten(compare, tmp_path):
    (tmp_path / "<b>table").mkdir()
    (tmp_path / "<b>table/table.csv").write_text("mine")
    assert "not in a comparison" in compare().err
    assert (tmp_path / "<b>table/table.csv").read_text() == "mine"
