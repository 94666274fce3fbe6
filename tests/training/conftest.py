import pytest
from runs import write_kicks


@pytest.fixture(scope="session")
def kicks(tmp_path_factory):
    return write_kicks(tmp_path_factory.mktemp("kicks"), 12)


@pytest.fixture(autouse=True)
def _blank_report(monkeypatch):
    """Drawing the real one, which tests/reports does, would take longer than most of these runs."""
    monkeypatch.setattr("kickdist.training.fit.refresh_report", lambda folder: folder.report.touch())
