import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from clusters import CHECKOUT, add_own_modules
from hatchling.builders.wheel import WheelBuilder

import kickdist


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The wheel, unpacked as pip would."""
    folder = tmp_path_factory.mktemp("site")
    (wheel,) = WheelBuilder(str(CHECKOUT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        for member in archive.infolist():
            Path(archive.extract(member, folder)).chmod(member.external_attr >> 16)
    return folder


@pytest.fixture
def python(site, tmp_path):
    """Run Python with the wheel installed, in a folder that holds a user's own serve.py and tune.py."""
    add_own_modules(tmp_path)

    def run(*arguments):
        command, environment = [sys.executable, *arguments], os.environ | {"PYTHONPATH": str(site)}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


def test_the_wheel_holds_every_file_of_the_packages(site):
    def files(root):
        paths = (path for package in ("kickdist", "serve", "tune") for path in (root / package).rglob("*"))
        return {path.relative_to(root) for path in paths if path.is_file() and path.suffix != ".pyc"}

    assert files(site) >= files(CHECKOUT)


def test_the_wheel_trains_and_generates_outside_the_checkout(site, python, tmp_path):
    script = """
import json, sys, kickdist
run = kickdist.fit({"size": "tiny", "out": "run", "train.steps": 2})
shapes = [kickdist.load(model).generate(2).shape for model in (run, "kick")]
print(json.dumps([kickdist.__file__, shapes, "ray" in sys.modules]))
"""
    done = python("-c", script)
    assert done.returncode == 0, done.stderr
    source, shapes, imported_ray = json.loads(done.stdout.splitlines()[-1])
    assert Path(source).is_relative_to(site)
    assert shapes == [[2, 32768]] * 2
    assert (tmp_path / "run" / "report.html").exists()
    assert not imported_ray


def test_help_shows_the_commands_of_all_three_packages_and_imports_nothing_slow(python):
    done = python("-X", "importtime", "-m", "kickdist", "--help")
    assert {"train", "search", "compare", "serve", "studio"} <= set(
        re.findall(r"(?m)^  (\w+)  ", done.stdout)
    )
    imported = set(re.findall(r"(?m)\| +(\w+)$", done.stderr))
    assert "typer" in imported
    assert not imported & {"torch", "scipy", "ray", "optuna", "submitit"}


def test_version(python):
    assert python("-m", "kickdist", "--version").stdout == f"kickdist {kickdist.__version__}\n"


@pytest.mark.parametrize(
    ("command", "extra"),
    [("search", "tune"), ("serve", "serve"), ("compare --data a --reference b --out c --slurm", "tune")],
)
def test_a_missing_extra_gives_the_install_command(python, command, extra):
    script = "import sys, kickdist.cli; sys.modules.update(ray=None, submitit=None); kickdist.cli.main()"
    done = python("-P", "-c", script, *command.split())
    assert done.returncode == 2
    assert re.fullmatch(rf"Error: .* Run: pip install 'kickdist\[{extra}]'\n", done.stderr)


def test_one_command_writes_the_scripts_and_configs_and_spares_edited_ones(python, tmp_path):
    def files(root):
        paths = [*root.glob("slurm/*"), *root.glob("configs/**/*.*")]
        return {path.relative_to(root): (path.read_text(), os.access(path, os.X_OK)) for path in paths}

    assert python("-m", "kickdist", "scripts").returncode == 0
    assert files(tmp_path) == files(CHECKOUT)

    (tmp_path / "slurm/train.sh").write_text("mine")
    assert "--overwrite" in python("-m", "kickdist", "scripts").stderr
    assert (tmp_path / "slurm/train.sh").read_text() == "mine"
