"""What the service's tests share: models to serve, a real server to start, and ways to read its answers."""

import io
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import httpx
import numpy as np
import psutil
import soundfile
import torch
from clusters import CHECKOUT, PATIENCE_SECONDS, wait_for
from glides import TIME, glides, noise
from prometheus_client.parser import text_string_to_metric_families

from kickdist.config import Config, TrainSettings
from kickdist.controls import Control
from kickdist.inference.model import Model
from kickdist.models.modelfile import checksum, write_model
from kickdist.models.presets import resolve
from kickdist.models.registry import system_of
from kickdist.synth import Synth

ROUNDING = 1e-3
"""The most that a sample may differ from the command line's. An oscillator's phase sums rounding errors."""
CURSED_SEED = 13


class DrumSynth(Synth):
    """Kicks, or hats with no pitch. If `cursed`, any pass that holds `CURSED_SEED` fails."""

    controls = (
        Control("class", "The drum.", choices=("kick", "hat")),
        Control("drive", "Distortion.", default=0.5, low=0.1, high=5),
    )

    def __init__(self, cursed=False):
        super().__init__()
        self.cursed = cursed

    def render(self, seeds, controls):
        if self.cursed and CURSED_SEED in seeds:
            raise RuntimeError("a secret of the server")
        return torch.from_numpy(np.stack(list(map(self.sound, seeds, controls))))

    def sound(self, seed, controls):
        if controls.get("class") == "hat":
            return noise(0, seed=seed) * np.exp(-TIME / 0.05)
        return np.tanh(controls["drive"] * glides(1, seed)[0])


def drum(name="drum", cursed=False):
    config = Config(preset="glide", train=TrainSettings(steps=1))
    return Model(name, "0" * 64, DrumSynth(cursed), config, {"step": 7})


def save(path, seed=0, gain=1.0):
    """Write an untrained tiny WaveGAN, whose weights follow from `seed`; gives its checksum."""
    config = resolve({"preset": "wavegan-eta", "size": "tiny"})
    with torch.random.fork_rng(devices=[]), torch.no_grad():
        torch.manual_seed(seed)
        synth = system_of(config.preset).synth(config, ())
        for weight in synth.parameters():
            weight.mul_(gain)
    write_model(path, synth, config, (), {"step": seed})
    return checksum(synth.state_dict())


def connect(url, key=None):
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    limits = httpx.Limits(
        max_keepalive_connections=0
    )  # on a busy machine, idle ones close as they are reused
    return httpx.Client(
        base_url=url, headers=headers, timeout=PATIENCE_SECONDS, limits=limits, trust_env=False
    )


def samples(wav):
    return soundfile.read(io.BytesIO(wav), dtype="float32")[0]


def assert_same(made, expected):
    np.testing.assert_allclose(made, expected, rtol=0, atol=ROUNDING)


def metric(client, name, **labels):
    families = text_string_to_metric_families(client.get("/metrics").raise_for_status().text)
    found = (sample for family in families for sample in family.samples if sample.name == name)
    return sum(sample.value for sample in found if labels.items() <= sample.labels.items())


def refusal(response):
    """The status and the field of an error, which must have the one shape."""
    problem = response.json()
    assert set(problem) == {"message", "field"}
    assert problem["message"].endswith((".", "?"))
    assert "\n" not in problem["message"]
    assert problem["field"] is None or problem["field"] in problem["message"]
    return response.status_code, problem["field"]


@contextmanager
def unfinished(url, path, header):
    """A POST whose headers are sent and whose body is not; gives its socket."""
    address = urlsplit(str(url))
    with socket.create_connection((address.hostname, address.port), PATIENCE_SECONDS) as connection:
        connection.sendall(f"POST {path} HTTP/1.1\r\nHost: {address.netloc}\r\n{header}\r\n\r\n".encode())
        yield connection


def status_of(connection):
    with connection.makefile("rb") as answer:
        return int(answer.readline().split()[1])


class Server:
    """A command in a session of its own, as a terminal would start it, with its output in a file."""

    def __init__(self, command, folder, environment):
        self.log = folder / "server.log"
        with self.log.open("w") as log:
            self.process = psutil.Popen(
                list(map(str, command)),
                cwd=CHECKOUT,
                env=environment,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                # Tests that a shell runs in the background would pass on their deafness to these.
                preexec_fn=lambda: [
                    signal.signal(each, signal.SIG_DFL) for each in (signal.SIGINT, signal.SIGHUP)
                ],
            )

    def output(self):
        return self.log.read_text(errors="replace")

    def wait_until(self, condition):
        """The first true result of `condition()`, but fail at once if the server ends."""
        result = wait_for(lambda: self.process.poll() is not None or condition(), self.output)
        assert self.process.poll() is None, self.output()
        return result

    def replicas(self):
        def is_replica(process):
            with suppress(psutil.Error):
                return "".join(process.cmdline()).startswith("ray::ServeReplica:kickdist:Replica")

        return list(filter(is_replica, self.process.children(recursive=True)))

    def stop(self, send):
        """The exit status after `send(pid)`. Every process that the server had started must end too."""
        family = self.process.children(recursive=True)
        assert family
        send(self.process.pid)
        status = self.process.wait(PATIENCE_SECONDS)
        wait_for(lambda: not any(map(_lives, family)), lambda: str(list(filter(_lives, family))))
        return status

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.poll() is None:  # a test failed
            for process in [*self.process.children(recursive=True), self.process]:
                with suppress(psutil.Error):
                    process.kill()
            self.process.wait()


def _lives(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def serving(folder, environment, *arguments):
    """`python -m serve ARGUMENT...` on a free port; gives a `Server` with a `url`, once it is ready."""
    with Server([sys.executable, "-m", "serve", "--port", 0, *arguments], folder, environment) as server:
        port = server.wait_until(lambda: announced_port(server.output()))
        server.url = f"http://127.0.0.1:{port}"
        yield server


def announced_port(output):
    found = re.search(r"Serving .* at http://\S+:(\d+) ", output)
    return found and int(found[1])
