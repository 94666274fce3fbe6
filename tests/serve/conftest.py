import os
import shutil
import signal

import pytest
from browsing import DRUMS, PLAIN, Remembering, Studio
from local_service import running
from playwright.sync_api import expect, sync_playwright
from served import connect, drum, save, serving

import kickdist

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PATIENCE_MS = 120_000
"""Only a test that is failing waits this long."""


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


@pytest.fixture(scope="session")
def kick():
    return kickdist.load("kick")


@pytest.fixture(scope="session")
def bundled(kick):
    """A client of the service without Ray, with `kick`, `kit`, and `drum`, which has no latent controls."""
    with running([kick, "kit", drum()], backend=Remembering()) as url, connect(url) as client:
        yield client


@pytest.fixture(scope="session")
def url():
    """Of the service that `studio` visits. A module may override it."""
    with running([DRUMS, PLAIN], backend=Remembering()) as base:
        yield base


@pytest.fixture(scope="module")
def new_page():
    """Gives a page in a new profile. For one module only, since the driver holds the thread's event loop."""
    if not CHROMIUM:
        pytest.skip("chromium is not on PATH")
    expect.set_options(timeout=PATIENCE_MS)

    def new_page(**device):
        device.setdefault("reduced_motion", "reduce")  # without a GPU, animation is costly
        context = browser.new_context(permissions=["clipboard-read", "clipboard-write"], **device)
        context.set_default_timeout(PATIENCE_MS)
        return context.new_page()

    with sync_playwright() as driver, driver.chromium.launch(executable_path=CHROMIUM, args=QUIET) as browser:
        yield new_page


@pytest.fixture(scope="module")
def _tab(new_page, url):
    """A module's tests take turns in one tab, because opening one costs more than most tests."""
    return Studio(new_page(), url)


@pytest.fixture
def studio(_tab):
    yield _tab
    _tab.leave()
