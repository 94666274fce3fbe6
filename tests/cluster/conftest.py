import pytest
from runs import write_kicks


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    return write_kicks(tmp_path_factory.mktemp("samples") / "my kicks", 12)
