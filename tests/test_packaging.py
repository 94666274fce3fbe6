import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

CHECKOUT = Path(__file__).parent.parent


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The wheel, unpacked as pip would."""
    folder = tmp_path_factory.mktemp("site")
    (wheel,) = WheelBuilder(str(CHECKOUT)).build(directory=str(folder), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(folder)
    return folder


def python(site, script, cwd):
    environment = os.environ | {"PYTHONPATH": str(site)}
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=cwd, env=environment, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout.splitlines()[-1])


def test_the_wheel_holds_every_file_of_the_packages(site):
    def files(root):
        paths = (path for package in ("kickdist", "serve", "tune") for path in (root / package).rglob("*"))
        return {path.relative_to(root) for path in paths if path.is_file() and path.suffix != ".pyc"}

    assert files(site) == files(CHECKOUT)


def test_the_wheel_trains_and_generates_outside_the_checkout(site, tmp_path):
    script = """
import json, sys, kickdist
run = kickdist.fit({"size": "tiny", "out": "run", "train.steps": 2})
shapes = [kickdist.load(model).generate(2).shape for model in (run, "kick")]
print(json.dumps([kickdist.__file__, shapes, "ray" in sys.modules]))
"""
    source, shapes, imported_ray = python(site, script, tmp_path)
    assert Path(source).is_relative_to(site)
    assert shapes == [[2, 32768]] * 2
    assert (tmp_path / "run" / "report.html").exists()
    assert not imported_ray


def test_help_imports_neither_torch_nor_scipy(site, tmp_path):
    script = """
import json, sys
from kickdist.cli import app
app(["--help"], standalone_mode=False)
print(json.dumps(sorted({"torch", "scipy"} & sys.modules.keys())))
"""
    assert python(site, script, tmp_path) == []
