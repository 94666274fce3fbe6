"""Every public name of every released module can be imported, unless `names/gone.toml` says why not."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from clusters import CHECKOUT

FOLDER = Path(__file__).with_name("names")
RELEASED = {
    (module, name)
    for path in FOLDER.glob("*.txt")
    for module, *names in map(str.split, path.read_text().splitlines())
    for name in names
}
GONE = {
    (module, name)
    for module, reasons in tomllib.loads((FOLDER / "gone.toml").read_text()).items()
    for name in " ".join(reasons).split()
}


def imports(module, name):
    """As `from module import name`."""
    try:
        return hasattr(__import__(module, fromlist=[name]), name)
    except ImportError:
        return False


def test_released_names_can_be_imported():
    lost = sorted(f"{module}.{name}" for module, name in RELEASED - GONE if not imports(module, name))
    assert not lost, f"Add these to kickdist/_moved.py, or else to names/gone.toml: {' '.join(lost)}"


def test_what_is_listed_as_gone_was_released_and_is_gone():
    assert GONE <= RELEASED
    assert not [each for each in sorted(GONE) if imports(*each)]


@pytest.mark.parametrize("statement", ["from tune.cluster import head", "from serve.osc.device import PATCH"])
def test_an_old_name_can_be_a_programs_first_import(statement):
    subprocess.run([sys.executable, "-c", statement], cwd=CHECKOUT, check=True)
