import shutil
import threading
from contextlib import contextmanager

import pytest
import soundfile
from glides import glides, noise

from kickdist.audio.writing import write_wav
from kickdist.evaluation.listening.design import Design
from kickdist.evaluation.listening.preparing import prepare
from kickdist.evaluation.listening.server import Server
from kickdist.evaluation.listening.study import Study


@pytest.fixture(scope="session")
def prepared(tmp_path_factory):
    """Six pairs over a model and two folders, which differ in level, length, rate, depth and tags."""
    root = tmp_path_factory.mktemp("listening")
    for index, kick in enumerate(glides(4, seed=1)):
        short = kick[: 6000 + 3000 * index] * 0.05
        write_wav(root / f"studio/secret-{index}.wav", short, bits=16, tags={"title": "secret"})
        write_wav(root / f"hissing/secret-{index}.wav", kick * 0.7 + noise(-25, seed=index), 32000, bits=32)
    (root / "studio/broken.wav").write_bytes(b"RIFF")
    sources = (str(root / "studio"), str(root / "hissing"), "kick")
    return prepare(
        root / "test", Design(sources=sources, sounds=4, pairs=6, question="Which is <b>better</b>?")
    )


@pytest.fixture(scope="session")
def with_reference(prepared):
    """A model and a folder, against references of which that folder has all but one, under other endings."""
    root = prepared.folder.parent
    (root / "copies").mkdir()
    for index, kick in enumerate(glides(4, seed=1)[:3]):
        soundfile.write(root / f"copies/secret-{index}.flac", kick * 0.5, 44100)
    sources = (str(root / "copies"), "kick")
    return prepare(root / "ab", Design(sources=sources, reference=str(root / "studio"), pairs=5))


@pytest.fixture
def study(request, tmp_path):
    """A copy of `prepared`, or of the fixture that an indirect parameter names."""
    original = request.getfixturevalue(getattr(request, "param", "prepared"))
    return Study.open(shutil.copytree(original.folder, tmp_path / "test"))


@pytest.fixture
def hosted(study):
    """Serve `study` within a block, as a fresh process would."""

    @contextmanager
    def hosted(port=0):
        with Server(Study.open(study.folder), "127.0.0.1", port) as server:
            thread = threading.Thread(target=server.serve_forever)
            thread.start()
            try:
                yield server
            finally:
                server.shutdown()
                thread.join()

    return hosted
