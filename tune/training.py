"""One trial's training, in this process or on several ranks, reported as a series of results."""

import json
import logging
import os
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch

from kickdist.data import corpus
from kickdist.errors import Diverged, KickdistError
from kickdist.models.presets import resolve
from kickdist.training.devices import require_gpu
from kickdist.training.fit import run_training
from kickdist.training.run_folder import RunFolder
from tune.resources import Share

LOG = "train.log"
RESULT_MARK = "result: "
"""Sets the main rank's results apart from whatever else is printed."""

Result = dict[str, Any]
"""A trial's `status`, `note` and all its `evaluations` so far, or one `warning`."""
Report = Callable[[Result], object]


def train_on_ray(trial: dict[str, Any]) -> None:
    """What Ray's workers run. It lives here so that they need not import the driver's plots and Optuna."""
    from ray import tune  # the ranks of a trial run this module too, and need no Ray

    train(trial["settings"], trial["share"], tune.report)


def train(settings: dict[str, Any], share: Share, report: Report) -> None:
    """Train or resume the run. `report` gets each evaluation and the end, and may raise to stop it."""
    if not share.gpus:
        os.environ["CUDA_VISIBLE_DEVICES"] = ""
    else:
        try:
            require_gpu()
        except KickdistError as error:
            report({"status": "failed", "note": str(error)})
            return
    if share.ranks > 1:
        _launch_ranks(settings, share, report)
    else:
        torch.set_num_threads(share.cpus)
        _fit(settings, report)


def _fit(settings: dict[str, Any], report: Report) -> None:
    folder = RunFolder(Path(settings["out"]))

    def report_status(status: str, note: str = "") -> None:
        evaluations = [record for record in folder.records() if record["kind"] == "evaluation"]
        report({"status": status, "note": note, "evaluations": evaluations})

    try:
        with _logging_to(folder.path / LOG, report):
            run = run_training(resolve(settings), lambda _: report_status("unfinished"), with_controls=False)
    except Diverged as error:
        report_status("diverged", error.args[0])
    except KickdistError as error:
        report_status("failed", str(error))
    else:
        if run.finished:
            report_status("finished")


class _WarningHandler(logging.Handler):
    """Reports warnings, but for those about the sounds, which the search has given already."""

    def __init__(self, report: Report) -> None:
        super().__init__(logging.WARNING)
        self._report = report

    def emit(self, record: logging.LogRecord) -> None:
        if record.name != corpus.__name__:
            self._report({"warning": record.getMessage()})


@contextmanager
def _logging_to(path: Path, report: Report) -> Iterator[None]:
    """Keep kickdist's log and the libraries' warnings in a file, and pass all warnings on at once."""
    log = logging.getLogger("kickdist")
    handlers = logging.FileHandler(path, encoding="utf-8"), _WarningHandler(report)
    log.setLevel(logging.INFO)
    for handler in handlers:
        log.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_where, **_more: log.warning("%s", message)
            yield
    finally:
        for handler in handlers:
            log.removeHandler(handler)
            handler.close()


def _launch_ranks(settings: dict[str, Any], share: Share, report: Report) -> None:
    """The ranks train for as long as their input is open, so they also stop if this process is killed."""
    torchrun = [sys.executable, "-m", "torch.distributed.run", "--standalone", "--local-addr=127.0.0.1"]
    command = [*torchrun, f"--nproc-per-node={share.ranks}", "-m", __name__, json.dumps(settings)]
    environment = os.environ | {"OMP_NUM_THREADS": str(max(share.cpus // share.ranks, 1))}
    with Path(settings["out"], LOG).open("a", encoding="utf-8") as log:
        launcher = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, env=environment, text=True
        )
        try:
            for line in launcher.stdout or ():
                if line.startswith(RESULT_MARK):
                    report(json.loads(line.removeprefix(RESULT_MARK)))
        finally:
            launcher.communicate()
    if launcher.returncode:
        raise RuntimeError(f"The ranks ended with status {launcher.returncode}. See {log.name}.")


def _be_a_rank(settings: dict[str, Any]) -> None:
    def stop_when_input_closes() -> None:
        os.read(sys.stdin.fileno(), 1)
        os.kill(os.getpid(), signal.SIGTERM)

    def report(result: Result) -> None:
        if os.environ["RANK"] == "0":
            print(RESULT_MARK + json.dumps(result), flush=True)

    threading.Thread(target=stop_when_input_closes, daemon=True).start()
    _fit(settings, report)


if __name__ == "__main__":
    _be_a_rank(json.loads(sys.argv[1]))
