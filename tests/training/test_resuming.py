import errno
import io
import itertools
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from presets import CASES, tour
from runs import assert_same_state, newest, records, tiny, write_kicks

import kickdist
from kickdist.errors import KickdistError
from kickdist.training.evaluator import Evaluator
from kickdist.training.trainer import PREFETCH_THREADS, Trainer


def send(number):
    return lambda _record: os.kill(os.getpid(), number)


@pytest.fixture(scope="module")
def half_done(kicks, tmp_path_factory):
    """A run of 6 steps with checkpoints after steps 3 and 4."""
    run = tmp_path_factory.mktemp("half")
    kickdist.fit(tiny(run, kicks, train__steps=6), on_evaluation=send(signal.SIGUSR1))
    return run


@pytest.fixture
def run(half_done, tmp_path):
    return shutil.copytree(half_done, tmp_path / "run")


@pytest.mark.parametrize("preset", ["fast", "wavegan-alpha", "wavegan-eta"])
def test_a_stopped_run_resumes_to_the_same_weights_across_stages(kicks, tmp_path, monkeypatch, preset):
    lengths = [1] * (3 if preset == "fast" else 5)
    settings = {"train.steps": 12, "train.evaluations": 3, "schedule.stage_lengths": lengths}
    whole, broken = (tiny(tmp_path / name, kicks, preset, **settings) for name in ("whole", "broken"))
    kickdist.fit(whole)
    monkeypatch.setitem(PREFETCH_THREADS, "cpu", 2)  # which must change nothing either
    stops = [kickdist.fit(broken, on_evaluation=send(signal.SIGTERM)) for _ in range(3)]
    assert [(stop.step, stop.finished) for stop in stops] == [(5, False), (9, False), (12, True)]
    assert_same_state(whole.out, broken.out)
    assert [record["step"] for record in records(broken.out, "train")] == list(range(1, 13))


@pytest.mark.parametrize("case", [case for case in CASES if not case.startswith(("fast", "wavegan"))])
def test_every_other_system_resumes_to_the_same_weights(kicks, tmp_path, monkeypatch, case):
    whole, broken = (tour(case, tmp_path / name, kicks, train__evaluations=3) for name in ("whole", "broken"))
    kickdist.fit(whole)
    monkeypatch.setitem(PREFETCH_THREADS, "cpu", 2)  # which must change nothing either
    assert not kickdist.fit(broken, on_evaluation=send(signal.SIGTERM)).finished
    assert kickdist.fit(broken).finished
    assert_same_state(whole.out, broken.out)


def test_a_crash_in_an_evaluation_loses_no_step_and_no_evaluation(kicks, tmp_path, monkeypatch):
    settings = {"schedule.stage_lengths": (1, 4, 1), "schedule.fade_fraction": 1, "train.steps": 6}
    whole, broken = (tiny(tmp_path / name, kicks, **settings) for name in ("whole", "broken"))
    kickdist.fit(whole)
    evaluate, crashes, told = Evaluator.evaluate, itertools.cycle([True, False]), []
    monkeypatch.setattr(Evaluator, "evaluate", lambda *given: 1 / 0 if next(crashes) else evaluate(*given))
    for step in (3, 6):  # in mid-fade, and at the end
        with pytest.raises(ZeroDivisionError):
            kickdist.fit(broken, on_evaluation=told.append)
        assert newest(broken.out).state.step == step
    for _ in range(2):
        assert kickdist.fit(broken, on_evaluation=told.append).finished
    assert told == records(broken.out, "evaluation")
    assert [line["kad"] for line in told] == [line["kad"] for line in records(whole.out, "evaluation")]
    assert_same_state(whole.out, broken.out)


def test_ctrl_c_saves_and_then_interrupts(kicks, tmp_path):
    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        kickdist.fit(tiny(tmp_path, kicks, train__steps=6), on_evaluation=send(signal.SIGINT))
    assert newest(tmp_path).state.step == 4
    assert signal.getsignal(signal.SIGINT) == handler


def test_minutes_add_up_over_resumes(kicks, tmp_path):
    config = tiny(tmp_path, kicks, train__minutes=0.1, train__evaluations=50)
    kickdist.fit(config, on_evaluation=send(signal.SIGUSR1))
    first = newest(tmp_path).state
    kickdist.fit(config, on_evaluation=send(signal.SIGUSR1))
    assert newest(tmp_path).state.seconds >= first.seconds > 0
    assert [record["seconds"] for record in records(tmp_path, "train")] == sorted(
        record["seconds"] for record in records(tmp_path, "train")
    )


def test_a_kill_during_a_save_loses_nothing_that_was_saved(kicks, run):
    script = """
import os, pathlib, kickdist.cli
rename = pathlib.Path.replace
pathlib.Path.replace = lambda a, b: os.kill(os.getpid(), 9) if "checkpoints" in b.parts else rename(a, b)
kickdist.cli.main()
"""
    command = [sys.executable, "-c", script, "train", "--config", run / "config.toml", "--out", run]
    assert subprocess.run(command, check=False).returncode == -signal.SIGKILL
    assert newest(run).state.step == 4
    assert list(run.glob("checkpoints/.*.partial"))
    assert kickdist.fit(tiny(run, kicks, train__steps=6)).finished
    assert not list(run.glob("checkpoints/.*.partial"))
    assert [record["step"] for record in records(run, "evaluation")] == [3, 6]


def test_a_full_disk_leaves_the_last_checkpoint_good(kicks, run, monkeypatch):
    real_open = Path.open

    class FullDisk(io.FileIO):
        def writelines(self, _pieces):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def open_file(path, mode="r", *rest, **options):
        full = path.parent.name == "checkpoints" and mode == "wb"
        return FullDisk(path, mode) if full else real_open(path, mode, *rest, **options)

    monkeypatch.setattr(Path, "open", open_file)
    with pytest.raises(KickdistError, match="No space left"):
        kickdist.fit(tiny(run, kicks, train__steps=6))
    assert newest(run).state.step == 4
    assert len(list((run / "checkpoints").iterdir())) == 2


def test_a_damaged_checkpoint_is_passed_over(run):
    older, newer = sorted((run / "checkpoints").iterdir())
    newer.write_bytes(newer.read_bytes()[:-4] + b"\1\2\3\4")
    assert newest(run).state.step == 3
    older.write_bytes(b"")
    with pytest.raises(KickdistError, match="Every checkpoint"):
        newest(run)


def test_a_different_config_is_refused_by_name(kicks, run):
    with pytest.raises(KickdistError, match=r"train\.steps was 6, now 7"):
        kickdist.fit(tiny(run, kicks, train__steps=7))


def test_an_edited_config_file_does_not_pass_for_the_run(cli, run):
    path = run / "config.toml"
    path.write_text(path.read_text().replace("steps = 6", "steps = 9"))
    assert "train.steps was 6, now 9" in cli("train", "--config", path, "--out", run).err


def test_a_run_without_its_checkpoints_is_not_started_again(kicks, run):
    shutil.rmtree(run / "checkpoints")
    with pytest.raises(KickdistError, match="no checkpoints"):
        kickdist.fit(tiny(run, kicks, train__steps=6))


def test_a_start_that_ran_out_of_memory_can_be_corrected(kicks, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Trainer, "step", lambda *_: torch.empty(2**60, dtype=torch.uint8))
        with pytest.raises(KickdistError, match="Out of memory"):
            kickdist.fit(tiny(tmp_path, kicks))
    assert kickdist.fit(tiny(tmp_path, kicks, train__steps=1, train__batch_size=4)).finished
    assert "batch_size = 4" in (tmp_path / "config.toml").read_text()


def test_time_spent_suspended_does_not_count(kicks, tmp_path, monkeypatch):
    clock = itertools.count()

    def suspend(_record):
        for _ in range(3600):
            next(clock)
        os.kill(os.getpid(), signal.SIGCONT)

    monkeypatch.setattr("kickdist.training.loop.time", SimpleNamespace(monotonic=lambda: next(clock)))
    assert kickdist.fit(tiny(tmp_path, kicks, train__minutes=0.1), on_evaluation=suspend).step == 7


def test_a_run_inside_its_data_is_refused(kicks):
    with pytest.raises(KickdistError, match="inside the data"):
        kickdist.fit(tiny(kicks / "runs" / "a", kicks))


def test_the_data_may_move_but_not_change(kicks, run, tmp_path):
    moved = write_kicks(shutil.copytree(kicks, tmp_path / "moved"), 1, start=50)
    with pytest.raises(KickdistError, match="other sounds"):
        kickdist.fit(tiny(run, moved, train__steps=6))
    (moved / "kick-50.wav").unlink()
    assert kickdist.fit(tiny(run, moved, train__steps=6)).finished


def test_a_finished_run_resumes_from_its_own_config_and_does_nothing(cli, run):
    for _ in range(2):
        result = cli("train", "--config", run / "config.toml", "--out", run)
        assert (result.status, newest(run).state.step) == (0, 6)
    assert "already finished" in result.err


def test_a_second_process_on_the_same_run_is_refused(kicks, run):
    command = [sys.executable, "-m", "kickdist.train", "--config", run / "config.toml", "--out", run]
    rivals = []
    kickdist.fit(
        tiny(run, kicks, train__steps=6),
        on_evaluation=lambda _: rivals.append(
            subprocess.run(command, capture_output=True, text=True, check=False)
        ),
    )
    assert rivals[0].returncode == 2
    assert "Another process is working" in rivals[0].stderr


def test_files_that_are_not_a_run_are_left_alone(kicks, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(KickdistError, match="not as part of a run"):
        kickdist.fit(tiny(tmp_path, kicks))
    assert (tmp_path / "report.html").read_text() == "mine"
