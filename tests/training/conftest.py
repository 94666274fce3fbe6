import pytest
from runs import write_kicks


@pytest.fixture(scope="session")
def kicks(tmp_path_factory):
    return write_kicks(tmp_path_factory.mktemp("kicks"), 12)
