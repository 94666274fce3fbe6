"""The job scripts on a real Slurm."""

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
    (stopped,) = steps(slurm, job, "saved")
    assert steps(slurm, job, "Resuming") == [stopped]
    assert [line["step"] for line in records(tmp_path / "my run", "train")] == list(range(1, 51))


def test_a_job_resumes_in_its_default_folder_when_pre_empted_but_not_when_cancelled(slurm, samples, tmp_path):
    def wait_for_step_after(step):
        slurm.wait_until(job, lambda: any(line["step"] > step for line in RunFolder(run).records()))

    flags = ["--size", "tiny", "--data", samples, "--steps", "100000000"]
    job = slurm.submit(CHECKOUT / "slurm/train.sh", *flags, cwd=tmp_path)
    run = tmp_path / f"runs/train-{job}"
    wait_for_step_after(0)
    assert f"Training into runs/train-{job}." in slurm.output(job)
    slurm.pre_empt()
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
    for folder in ("slurm", "configs"):
        shutil.copytree(CHECKOUT / folder, checkout / folder)
    python = checkout / ".venv/bin/python"
    python.parent.mkdir(parents=True)

    def submit(
        *options, script="my checkout/slurm/train.sh", traps="", then=FOREVER, arguments=(), **variables
    ):
        python.write_text(STAND_IN.format(traps, then))
        python.chmod(0o755)
        chosen = {"KICKDIST_PYTHON": "", "VIRTUAL_ENV": "", **variables}
        job = slurm.submit(*options, script, *arguments, cwd=tmp_path, **chosen)
        wait_for_output(slurm, job, "is ready")
        return job

    return submit


def test_the_script_finds_its_checkout_and_keeps_arguments_whole(slurm, stand_in, tmp_path):
    job = stand_in(then="exit 2", arguments=["two  words", "", '$HOME\'s "*"', "train.sh"])
    expected = '/my checkout/.venv/bin/python><-m><kickdist.train><two  words><><$HOME\'s "*"><train.sh>'
    assert f"<{tmp_path}{expected}" in slurm.output(job)
    facts = slurm.wait(job)
    assert (facts["JobState"], facts["ExitCode"], facts["Restarts"]) == ("FAILED", "2:0", "0")


@pytest.mark.parametrize("copy", ["my checkout/slurm/job.sh", "job.sh"])
def test_a_renamed_copy_works_even_beside_a_users_own_common_sh(slurm, stand_in, tmp_path, copy):
    (tmp_path / "common.sh").write_text("exit 9")
    (tmp_path / "slurm").symlink_to("my checkout/slurm")
    shutil.copy(CHECKOUT / "slurm/train.sh", tmp_path / copy)
    python = tmp_path / "my checkout/.venv/bin/python"
    job = stand_in(script=copy, then="", arguments=["--out", "a/b"], KICKDIST_PYTHON=python)
    assert slurm.wait(job)["JobState"] == "COMPLETED"


def test_a_copy_far_from_the_checkout_finds_the_package_and_stops_on_a_gpu_that_is_none(slurm, tmp_path):
    shutil.copy(CHECKOUT / "slurm/train.sh", tmp_path)
    job = slurm.submit("--gpus-per-node=1", "train.sh", "--size=tiny", cwd=tmp_path, ACCELERATE_USE_CPU="")
    assert slurm.wait(job)["ExitCode"] == "2:0"
    assert "Slurm gave this job a GPU, but" in slurm.output(job)


@pytest.mark.parametrize(
    ("script", "command"),
    [("train", "<kickdist.train>"), ("doctor", "<kickdist><doctor>"), ("tune", "<runs/search-{}>")],
)
def test_cpus_per_gpu_is_taken_even_from_within_another_job(slurm, stand_in, script, command):
    outer_job = {"SLURM_MEM_PER_CPU": 100, "SLURM_CPUS_PER_TASK": 64, "SLURM_ARRAY_JOB_ID": 9999}
    job = stand_in(
        *("--gpus-per-node=1", "--cpus-per-gpu=4"),
        script=f"my checkout/slurm/{script}.sh",
        traps="echo $SLURM_CPUS_ON_NODE CPUs",
        then="",
        **outer_job,
    )
    facts = slurm.wait(job)
    assert (facts["JobState"], facts["MinMemoryNode"]) == ("COMPLETED", "16G")
    assert "4 CPUs" in slurm.output(job)
    assert command.format(job) in slurm.output(job)


def test_under_a_wrapper_without_directives_the_time_limit_still_requeues(slurm, stand_in, tmp_path):
    wrapper = '#!/bin/bash\nexport MODULES=loaded\nbash "my checkout/slurm/train.sh" "$@"\n'
    (tmp_path / "wrapper.sh").write_text(wrapper)
    traps = handling_usr1("echo saved with modules $MODULES; exit 0")
    job = stand_in(
        "--time=10", "--open-mode=append", script="wrapper.sh", traps=traps, KICKDIST_SAVE_SECONDS=570
    )
    slurm.wait_until(job, lambda: slurm.facts(job)["Restarts"] != "0")
    assert "saved with modules loaded" in slurm.output(job)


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
