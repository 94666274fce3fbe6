"""slurm/train.sh on a real Slurm."""

import re
import shutil

import pytest
from clusters import CHECKOUT, wait_for
from runs import newest, records

from kickdist.training.run_folder import RunFolder

pytestmark = pytest.mark.cluster

STAND_IN = """#!/usr/bin/env bash
[[ $1 == -c ]] && exit 0 # the script's check for dependencies
{}
printf '<%s>' "$0" "$@"; echo " is ready"
{}
"""
FOREVER = "while :; do sleep 0.2; done"


@pytest.fixture(autouse=True)
def _empty_queue(slurm):
    yield
    slurm.run("scancel", "--user=root")
    wait_for(lambda: not slurm.run("squeue", "--noheader"))


@pytest.fixture
def flags(samples, tmp_path):
    return ["--size", "tiny", "--data", samples, "--out", tmp_path / "my run", "--set", "train.evaluations=1"]


def warn(slurm, job):
    """What Slurm does ahead of the time limit."""
    slurm.run("scancel", "--batch", "--signal=USR1", job)


def wait_for_output(slurm, job, text):
    slurm.wait_until(job, lambda: text in slurm.output(job))


def steps(slurm, job, event):
    return [int(step) for step in re.findall(rf"{event} at step (\d+)", slurm.output(job))]


def test_a_two_node_job_that_is_warned_while_it_starts_requeues_and_finishes(slurm, flags, tmp_path):
    job = slurm.submit("--nodes=2", "--gpus-per-node=1", "slurm/train.sh", *flags, "--steps", "50")
    wait_for_output(slurm, job, "starting job")
    warn(slurm, job)

    facts, output = slurm.wait(job), slurm.output(job)
    assert (facts["JobState"], facts["Restarts"]) == ("COMPLETED", "1"), output
    assert output.count("2 × cpu") == 2
    assert "names a GPU that PyTorch cannot use" in output  # these nodes' GPUs are fakes
    (stopped,) = steps(slurm, job, "saved")
    assert steps(slurm, job, "Resuming") == [stopped]
    assert [line["step"] for line in records(tmp_path / "my run", "train")] == list(range(1, 51))


def test_a_job_saves_and_resumes_when_pre_empted_but_not_when_cancelled(slurm, flags, tmp_path):
    run = tmp_path / "my run"

    def wait_for_step_after(step):
        slurm.wait_until(job, lambda: any(line["step"] > step for line in RunFolder(run).records()))

    job = slurm.submit("slurm/train.sh", *flags, "--steps", "100000000")
    wait_for_step_after(0)
    slurm.submit("--partition=urgent", "--nodes=2", "--exclusive", "--wrap=true")
    wait_for_output(slurm, job, "Resuming")
    (pre_empted,) = steps(slurm, job, "saved")
    assert steps(slurm, job, "Resuming") == [pre_empted]

    wait_for_step_after(pre_empted)
    slurm.run("scancel", job)
    facts = slurm.wait(job)
    assert (facts["JobState"], facts["Restarts"]) == ("CANCELLED", "1"), slurm.output(job)
    assert newest(run).state.step > pre_empted, slurm.output(job)


@pytest.fixture
def stand_in(slurm, tmp_path):
    """Submit from a copy of the checkout whose .venv holds a shell script, which starts at once."""
    checkout = tmp_path / "my checkout"
    shutil.copytree(CHECKOUT / "slurm", checkout / "slurm")
    python = checkout / ".venv/bin/python"
    python.parent.mkdir(parents=True)

    def submit(*options, traps="", then=FOREVER, arguments=(), **variables):
        python.write_text(STAND_IN.format(traps, then))
        python.chmod(0o755)
        chosen = {"KICKDIST_PYTHON": "", "VIRTUAL_ENV": "", **variables}
        job = slurm.submit(*options, "my checkout/slurm/train.sh", *arguments, cwd=tmp_path, **chosen)
        wait_for_output(slurm, job, "is ready")
        return job

    return submit


def test_the_script_finds_its_checkout_and_keeps_arguments_whole(slurm, stand_in, tmp_path):
    job = stand_in(then="exit 2", arguments=["two  words", "", '$HOME\'s "*"', "train.sh"])
    expected = '/my checkout/.venv/bin/python><-m><kickdist.train><two  words><><$HOME\'s "*"><train.sh>'
    assert f"<{tmp_path}{expected}" in slurm.output(job)
    facts = slurm.wait(job)
    assert (facts["JobState"], facts["ExitCode"], facts["Restarts"]) == ("FAILED", "2:0", "0")


@pytest.mark.parametrize(
    ("on_warning", "state"),
    [
        ("touch $KICKDIST_FINISHED_FILE; exit 0", "COMPLETED"),
        ("exit 1", "FAILED"),
        ("scancel $SLURM_JOB_ID; exit 0", "CANCELLED"),
    ],
)
def test_a_warned_job_that_ends_otherwise_is_not_requeued(slurm, stand_in, on_warning, state):
    job = stand_in(traps=handling_usr1(on_warning))
    warn(slurm, job)
    facts = slurm.wait(job)
    assert (facts["JobState"], facts["Restarts"]) == (state, "0"), slurm.output(job)


def handling_usr1(action):
    """A shell cannot trap a signal that it inherits as ignored, so it first starts again without that."""
    return f'[[ $AGAIN ]] || AGAIN=1 exec env --default-signal=USR1 "$0" "$@"\ntrap \'{action}\' USR1'


def test_the_time_limit_requeues_even_a_job_that_does_not_answer(slurm, stand_in):
    job = stand_in("--time=3", KICKDIST_SAVE_SECONDS=1)
    slurm.wait_until(job, lambda: slurm.facts(job)["Restarts"] == "1")
    assert "requeueing" in slurm.output(job)
