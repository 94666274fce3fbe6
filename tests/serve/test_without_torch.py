"""The command, the studio and the service make the bundled models' sounds without importing torch."""

import os
import re
import signal
import subprocess
import sys

import pytest
from clusters import CHECKOUT
from served import Server, connect, serving

from kickdist.inference import NEWEST_KICK, NEWEST_KIT


@pytest.fixture
def watched(tmp_path):
    """Gives an environment in which any process that tries to import torch fails the test."""
    (trap := tmp_path / "trap").mkdir()
    (trap / "torch.py").write_text(
        "import traceback\n"
        "with open(__file__ + '.log', 'a') as log: traceback.print_stack(file=log)\n"
        "raise ImportError('no torch')"
    )
    (log := trap / "torch.py.log").touch()
    yield lambda environment: environment | {"PYTHONPATH": os.pathsep.join(map(str, (trap, CHECKOUT)))}
    assert not log.read_text()


def play(url):
    """What the studio's page asks for."""
    with connect(url) as client:

        def post(route, **order):
            return client.post(f"/v1/{route}", json={"model": NEWEST_KICK} | order).raise_for_status()

        for page in ("/", "/healthz", "/v1/models"):
            client.get(page).raise_for_status()
        pad = post("generate", seed=1, note="F1", best_of=2, controls={"fader1": 1}).content
        assert client.post("/v1/score?timbre=true", files={"file": pad}).json()["q"] > 0
        code = post("invert", source={"seed": 1}).json()["code"]
        post("vary", source={"code": code}, count=2)
        post("morph", start={"seed": 1}, end={"seed": 2}, count=2)
        post("kit", model=NEWEST_KIT, velocity_layers=1, round_robins=1)


def test_the_command(tmp_path, watched):
    def run(name, *arguments):
        command = [sys.executable, "-m", "kickdist", name, *arguments, "--out", tmp_path / name]
        subprocess.run(command, env=watched(os.environ), check=True)
        return sorted((tmp_path / name).rglob("*.wav"))

    first, second = run("generate", NEWEST_KICK, "-n", "2")
    assert run("vary", first, "--model", NEWEST_KICK, "-n", "1")
    assert run("morph", first, second, "--model", NEWEST_KICK, "-n", "2")
    assert run("kit", NEWEST_KIT)


def test_the_studio(tmp_path, watched):
    command = [sys.executable, "-m", "kickdist", "studio", "--no-browser", "--port", 0]
    own = {"KICKDIST_LIBRARY": str(tmp_path / "library"), "TMPDIR": str(tmp_path)}
    with Server(command, tmp_path, watched(os.environ | own)) as server:
        play(server.wait_until(lambda: re.search(r"is at (\S+)\. ", server.output()))[1])


@pytest.mark.cluster
def test_the_service_and_its_replicas(tmp_path, watched, loopback_environment):
    with serving(tmp_path, watched(loopback_environment), "--max-replicas", 1) as server:
        play(server.url)
        server.stop(lambda pid: os.kill(pid, signal.SIGTERM))
