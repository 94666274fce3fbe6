import os
import signal

import pytest
from local_service import running
from served import connect, drum, save, serving


@pytest.fixture(scope="session", autouse=True)
def _no_inherited_key():
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("KICKDIST_API_KEY", raising=False)
        yield


@pytest.fixture(scope="session")
def server(tmp_path_factory, loopback_environment):
    """The one `python -m serve` that tests share. `server.run` is the folder of its model `run`.

    It ends by Ctrl-C, which must leave no process and print no traceback.
    """
    folder = tmp_path_factory.mktemp("service")
    save(folder / "run/best.safetensors")
    save(folder / "mute.safetensors", gain=0)
    models = ("kick", folder / "run", folder / "mute.safetensors")
    flags = ("--cpus", 0.5, "--max-replicas", 2, "--idle-seconds", 3, "--queue", 32)
    with serving(folder, loopback_environment, *models, *flags) as server:
        server.run = folder / "run"
        yield server
        before = len(server.output())
        assert server.stop(lambda pid: os.killpg(pid, signal.SIGINT)) == 128 + signal.SIGINT
        assert "Traceback" not in server.output()[before:]


@pytest.fixture(scope="session")
def service_url(server):
    """A real `python -m serve` on real Ray, without a key. Mark its tests `cluster`.

    It serves the bundled `kick` (the default), an untrained tiny WaveGAN called `run`, whose weights other
    tests replace, and `mute`, which makes silence and so refuses every request. Its queue holds 32.
    """
    return server.url


@pytest.fixture(scope="session")
def local():
    """A client of the service without Ray, which serves `drum` and `cursed`."""
    with running([drum(), drum("cursed", cursed=True)]) as url, connect(url) as client:
        yield client
