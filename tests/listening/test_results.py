import json

import numpy as np
import pytest
from runs import write_kicks
from scipy import stats

from kickdist.evaluation.listening.design import Design, Trial
from kickdist.evaluation.listening.proportions import proportion_of
from kickdist.evaluation.listening.results import Results, write_report
from kickdist.evaluation.listening.server import Server
from kickdist.evaluation.listening.study import (
    Answer,
    Condition,
    Listener,
    Manifest,
    Sound,
    Study,
    write_stored,
)


@pytest.fixture
def answered(tmp_path):
    """One finished listener, one who stopped after a pair, and one who never answered."""
    conditions = [
        Condition(name=name, checksum=None, sounds=[Sound(origin="", q=q) for q in qs])
        for name, qs in {"real": (0.5, 1.0), "<i>": (0.6, 2.5), "unmet": (1.0,)}.items()
    ]
    manifest = Manifest(design=Design(sources=("x", "y", "z")), lufs=-20, conditions=conditions)
    write_stored(tmp_path / "study.json", manifest)
    trials = [
        Trial(a=(0, 0), b=(1, 1)),  # ΔQ 2
        Trial(a=(1, 0), b=(0, 0)),  # ΔQ 0.1
        Trial(a=(0, 1), b=(0, 0)),  # ΔQ 0.5, within one condition
        Trial(a=(1, 1), b=(0, 0), repeats=0),
        Trial(a=(0, 0), b=(1, 0), repeats=1),
    ]
    study = Study.open(tmp_path)
    for number, choices in enumerate(("aabba", "a", ""), 1):
        answers = [Answer(choice=choice, seconds=2) for choice in choices]
        study.save(
            Listener(number=number, token="", name="", trials=trials, answers=answers, comment="<script>")
        )
    return study


def tallies(rows):
    return {(row["measure"], row["of"]): (row["count"], row["answers"]) for row in rows}


def test_the_report_counts_repeats_for_consistency_alone(answered, cli):
    result = cli("listen", "--out", answered.folder, "--report", "--format", "json")
    assert tallies(json.loads(result.out)) == {
        ("preference", "real"): (2, 3),
        ("consistency", "all"): (1, 2),
        ("agreement", "all"): (3, 4),
        ("agreement", "0 to 0.2"): (0, 1),
        ("agreement", "0.4 to 0.6"): (1, 1),
        ("agreement", "over 1"): (2, 2),
        ("side", "A"): (4, 6),
    }
    assert "1 finished, 1 unfinished" in result.err
    page = (answered.folder / "report.html").read_text()
    assert all(text in page for text in ("<b>67%</b>", "<b>33%</b>", "&lt;i&gt;", "&lt;script&gt;"))
    assert tallies(Results(answered, finished_only=True).rows())["preference", "real"] == (1, 2)


def test_the_closing_questions_count_listeners_and_split_consistency(answered):
    first = answered.listeners()[0]
    steady = [Answer(choice=choice, seconds=2) for choice in "aabbb"]
    said = [(True, True, first.answers), (True, False, steady), (False, None, steady), (None, None, steady)]
    for number, (noticed, changed, answers) in enumerate(said, 1):
        changes = {"number": number, "noticed_repeats": noticed, "changed_mind": changed, "answers": answers}
        answered.save(Listener(**dict(first) | changes))
    results = Results(answered)
    figures = tallies(results.rows())
    assert (figures["noticed repeats", "listeners"], figures["changed mind", "noticed"]) == ((2, 3), (1, 2))
    assert (figures["consistency", "noticed"], figures["consistency", "did not notice"]) == ((3, 4), (2, 2))
    assert "Noticed the repeats</dt><dd>67%" in write_report(results).read_text()


def test_a_folder_without_versions_of_the_references_is_named(prepared, cli, tmp_path):
    write_kicks(tmp_path / "other", 2)
    reference = prepared.manifest.design.sources[0]
    result = cli("listen", "kick", tmp_path / "other", "--reference", reference, "--out", tmp_path / "new")
    assert (result.status, f"Too few files in {tmp_path / 'other'}" in result.err) == (2, True)


@pytest.mark.parametrize("listeners", [1, 24])
def test_one_listener_or_one_answer_each_gets_wilsons_interval(listeners):
    share = proportion_of((index % listeners, index < 17) for index in range(24))
    assert (share.low, share.high) == pytest.approx(stats.binomtest(17, 24).proportion_ci(method="wilson"))


@pytest.mark.parametrize("likeness", [2, 1000])
def test_intervals_hold_the_truth_whether_or_not_listeners_differ(likeness):
    random, held = np.random.default_rng(0), []
    for _ in range(400):
        tastes = random.beta(0.7 * likeness, 0.3 * likeness, 10)
        share = proportion_of(
            (who, bool(yes)) for who, taste in enumerate(tastes) for yes in random.random(12) < taste
        )
        held.append(share.low <= 0.7 <= share.high)
    assert 0.93 <= np.mean(held) <= 0.99


def test_the_command_makes_continues_and_reports_on_a_test(prepared, cli, tmp_path, monkeypatch):
    def interrupted(server):
        raise KeyboardInterrupt

    monkeypatch.setattr(Server, "serve_forever", interrupted)
    where = ("--out", tmp_path / "new", "--port", 0)
    command = ("listen", *prepared.manifest.design.sources[:2], "-n", 2, *where)
    first = cli(*command)
    assert (first.status, "http://127.0.0.1:" in first.err, "Only 2 sounds" in first.err) == (0, True, True)
    assert "Nobody has answered" in (tmp_path / "new/report.html").read_text()
    for again in (cli(*command), cli("listen", *where)):
        assert (again.status, "Preparing" in again.err) == (0, False)
    assert "was made with pairs 24" in cli(*command, "--pairs", 30).err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("kick --out new", "two or more"),
        ("kick kick --out new", "given twice"),
        ("a b --pairs 4 --out new", "--pairs must be from 5"),
        ("a b --compare 1:3 --out new", "from 1 to 2"),
        ("a b c --compare 1:2 --out new", "names source 3"),
        ("absent b --out new", "no model at absent"),
        ("mine . --out new", "Too few usable sounds"),
        ("a b --seconds 0 --out new", "--seconds must be from 0.1"),
        ("a b --seconds nan --out new", "--seconds must be from 0.1"),
        ("a b --reference mine --compare 1:1 --compare 1:2 --out new", "cannot meet itself"),
        ("kick kit --reference absent --out new", "absent does not exist"),
        ("kick kit --reference mine --out new", "Too few usable sounds in mine"),
        ("a b --out mine", "holds other files"),
        ("--report --out new", "holds no listening test"),
    ],
)
def test_a_mistake_gets_one_line(arguments, cause, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/notes.txt").touch()
    result = cli("listen", *arguments.split(), "--port", 0)
    assert (result.status, cause in result.err.splitlines()[-1]) == (2, True)
    assert not list(tmp_path.glob("new/[!.]*"))


@pytest.mark.parametrize(("content", "cause"), [("{", "is damaged"), ('{"format_version": 3}', "newer")])
def test_a_file_that_cannot_be_read_is_named(answered, cli, content, cause):
    (answered.folder / "listeners/0002.json").write_text(content)
    result = cli("listen", "--out", answered.folder, "--report")
    assert (result.status, "0002.json" in result.err, cause in result.err) == (2, True, True)
