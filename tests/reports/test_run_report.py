import base64
import json
import os
import re
import shutil
import signal
from html import escape

import numpy as np
import pytest

import kickdist
from kickdist.audio import LENGTH, RATE
from kickdist.audio.writing import write_wav
from kickdist.models.modelfile import write_model
from kickdist.models.presets import read_settings
from kickdist.reports.curves import MOST_POINTS, Curves, Stage
from kickdist.reports.sheet import comparison_sheet
from kickdist.reports.spectrogram import FLOOR_DB, ROWS, height_of, spectrogram
from kickdist.training import report as run_report
from kickdist.training.report import write_report

MARKUP = "<img src=x onerror=alert(1)>{{ 7 }}"


@pytest.fixture
def run(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "run")


def train(run, **options):
    return kickdist.fit(read_settings(run / "config.toml") | {"out": run}, **options)


def html(run):
    return (run / "report.html").read_text(encoding="utf-8")


def records(run):
    return [json.loads(line) for line in (run / "metrics.jsonl").read_text().splitlines()]


def sounds(page):
    return [base64.b64decode(wav) for wav in re.findall(r'data:audio/wav;base64,([^"]+)', page)]


def curves_of(values, **more):
    return Curves([{"kind": "train", "step": i + 1, "q": value, **more} for i, value in enumerate(values)])


def test_training_ends_with_a_report_of_the_best_model(trained):
    page = html(trained)
    best = kickdist.load(trained).facts
    assert f"<dt>Best step</dt><dd>{best['step']} " in page
    assert f"real sounds: {best['real_q']:#.3g}" in page
    assert "unfinished" not in page
    first = [trained / "samples" / name / "0.wav" for name in (f"step-{best['step']:09d}", "real")]
    assert sounds(page)[:2] == [path.read_bytes() for path in first]
    for record in records(trained):
        assert record["stage_name"] in page
        assert all(f"<b>{name}</b>" in page for name in record if name.endswith(("_loss", "_lr")))


def test_a_finished_run_gets_a_report_only_if_it_is_missing_or_stale(run):
    report = run / "report.html"
    report.write_text("current")
    train(run)
    assert html(run) == "current"
    os.utime(report, (0, 0))
    train(run)
    assert "Best step" in html(run)
    report.unlink()
    train(run)
    assert "Best step" in html(run)


def test_a_failing_report_does_not_fail_the_run(run, monkeypatch, cli):
    (run / "report.html").unlink()
    monkeypatch.setattr(run_report, "write_page", lambda *_, **__: 1 / 0)
    result = cli("train", "--config", run / "config.toml", "--out", run)
    assert result.status == 0
    assert "The run is saved, but not its report" in result.err


def test_a_stopped_run_has_a_report_only_when_asked(trained, tmp_path, cli):
    shutil.copy(trained / "config.toml", tmp_path)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, on_evaluation=lambda _: signal.raise_signal(signal.SIGINT))
    assert not (tmp_path / "report.html").exists()
    assert cli("report", tmp_path).status == 0
    assert "unfinished: it has reached 75%" in html(tmp_path)


@pytest.mark.parametrize(("lines", "said"), [(0, "not logged a step"), (1, "it has reached 25%")])
def test_a_run_before_its_first_evaluation(run, lines, said):
    kept = "".join(json.dumps(record) + "\n" for record in records(run)[:lines])
    (run / "metrics.jsonl").write_text(kept + '{"kind": "tra')
    (run / "best.safetensors").unlink()
    write_report(run)
    assert said in html(run)
    assert "No model has been evaluated yet" in html(run)


def test_damaged_files_are_named_and_silence_is_shown(run, cli):
    whole = len(sounds(html(run)))
    (run / "best.safetensors").write_bytes(b"cut")
    (run / "samples/real/0.wav").write_bytes(b"cut")
    write_wav(run / "samples/real/1.wav", np.zeros(LENGTH))
    result = cli("report", run)
    assert result.status == 0
    assert "best.safetensors is damaged" in result.err
    assert "0.wav" in result.err
    assert "Best step" in html(run)
    assert len(sounds(html(run))) == whole - 1


def test_a_long_run_stays_small(run):
    step, evaluation = records(run)[0], records(run)[-1]
    log = [
        (step if number % 100 else evaluation) | {"step": number, "progress": 1} for number in range(1, 5001)
    ]
    (run / "metrics.jsonl").write_text("\n".join(map(json.dumps, log)))
    for number in range(100, 5001, 100):
        (run / "samples" / f"step-{number:09d}").symlink_to("real")
    assert write_report(run).stat().st_size < 5e6
    shown = re.findall(r"<h3>Step (\S+)", html(run))
    assert (shown[0], shown[-1], len(set(shown))) == ("100", "5,000", run_report.HISTORY_STEPS)


@pytest.mark.parametrize("target", ["missing", ".", "site", "site/config.toml"])
def test_what_is_no_run_is_refused_in_one_line(tmp_path, cli, target):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/config.toml").write_text('title = "a blog"')
    result = cli("report", tmp_path / target)
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "is not a run" in result.err
    assert not list(tmp_path.rglob("*.html"))


def test_users_text_stays_text(run):
    config = run / "config.toml"
    config.write_text(config.read_text().replace("[data]", f'[data]\nfolder = "{MARKUP}"'))
    model = kickdist.load(run)
    write_model(run / "best.safetensors", model.synth, model.config, [MARKUP], model.facts)
    page = write_report(run.rename(run.with_name(MARKUP))).read_text(encoding="utf-8")
    assert "<img src=x" not in page
    assert page.count(escape(MARKUP)) == 5  # title, heading, data, classes and config


def test_stages_span_their_steps():
    log = [{"step": 10 * (i + 1), "stage": s, "stage_name": "ab"[s]} for i, s in enumerate([0, 0, 1])]
    assert Curves(log).stages == [Stage("a", 0, 20), Stage("b", 20, 30)]


@pytest.mark.parametrize(
    "values", [[0.0], [2e-4] * 900, [-3.0, 4e7], [900.0, 1.0, 0.9], [1.0, float("nan"), 2.0]]
)
def test_any_curve_fits_its_chart(values):
    [chart] = curves_of(values).charts("train")
    assert 0 < len(chart.points) <= MOST_POINTS
    assert all(0 <= x <= 100 and 0 < y < 100 for x, y in chart.points)
    assert len(set(chart.ticks.values())) >= 2
    assert chart.logarithmic == (values[0] == 900)


def test_a_curve_is_drawn_against_the_real_figure():
    [chart] = curves_of([3.0, 2.0], real_q=1.0).charts("train")
    (_, first), (_, last) = chart.points
    assert first < last == 50 < chart.real


@pytest.mark.parametrize("hz", [50, 440, 3000])
def test_the_spectrogram_shows_a_tone_at_its_height_and_level(hz):
    column = spectrogram(0.5 * np.sin(2 * np.pi * hz / RATE * np.arange(LENGTH)))[:, 100]
    assert 1 - column.argmax() / (ROWS - 1) == pytest.approx(height_of(hz), abs=0.01)
    assert column.max() == pytest.approx(-6, abs=1.5)
    assert column[0] == pytest.approx(FLOOR_DB)


def test_the_sheet_draws_each_sound_on_its_side():
    noise = np.random.default_rng(0).normal(size=2000)
    figure = comparison_sheet([noise] * 3, [np.zeros(2 * LENGTH)], columns=2)
    figure.draw_without_rendering()
    generated, real = ([axes.images[0].get_array() for axes in side.axes[1::2]] for side in figure.subfigs)
    assert [picture.max() > -30 for picture in generated + real] == [True, True, True, False]
