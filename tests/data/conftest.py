import numpy as np
import pytest

from kickdist.audio import RATE
from kickdist.audio.writing import write_wav


@pytest.fixture
def own_cache(tmp_path_factory, monkeypatch):
    """Packs repeat from test to test, and what is measured on one would be found again."""
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("KICKDIST_CACHE", str(folder))
    return folder


@pytest.fixture
def pack(tmp_path, own_cache):
    """`pack(NAME...)` writes a different short kick under each name, and gives their folder."""
    folder = tmp_path / "pack"
    random = np.random.default_rng(0)
    seconds = np.arange(6000) / RATE

    def write(*names):
        for name in names:
            body = np.sin(2 * np.pi * random.uniform(45, 90) * seconds) * np.exp(-seconds / 0.03)
            click = random.uniform(-0.3, 0.3, len(seconds)) * np.exp(-seconds / 0.004)
            write_wav(folder / name, 0.6 * (body + click))
        return folder

    return write
