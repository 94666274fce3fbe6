import pytest

import kickdist


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A finished run of four steps and two evaluations. Copy it before changing it."""
    out = tmp_path_factory.mktemp("report") / "run"
    return kickdist.fit({"size": "tiny", "train.steps": 4, "train.evaluations": 2, "out": out}).folder
