"""What the service costs, how long one kick takes, and whether it lasts. For Linux.

python benchmarks/serving.py [--seconds 20] [--requests 10000] [--model kick] [--batching]
"""

import argparse
import itertools
import json
import os
import re
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import psutil
import torch

from kickdist.inference.loading import load
from kickdist.metrics.quality import quality
from kickdist.models.modelfile import write_model
from kickdist.models.presets import resolve
from kickdist.models.registry import system_of

CLIENTS = 16
FULL = "wavegan-full"
SOAK_PARTS = 10
"""Memory is read after each."""


@dataclass(frozen=True)
class Burst:
    latencies: list[float]  # of the requests that succeeded
    errors: int
    seconds: float

    @property
    def per_second(self) -> float:
        return len(self.latencies) / self.seconds


@dataclass(frozen=True)
class Server:
    pid: int
    port: int

    def ask(self, model: str, clients: int, more: Callable[[int], bool]) -> Burst:
        """Each client asks for one sound after another, while `more(requests begun so far)`."""
        seeds, latencies, failed = itertools.count(), [], []

        def client(_: int) -> None:
            with closing(HTTPConnection("127.0.0.1", self.port)) as connection:
                while more(seed := next(seeds)):
                    start = time.perf_counter()
                    if _generates(connection, model, seed):
                        latencies.append(time.perf_counter() - start)
                    else:
                        failed.append(seed)

        start = time.perf_counter()
        with ThreadPoolExecutor(clients) as pool:
            list(pool.map(client, range(clients)))
        return Burst(latencies, len(failed), time.perf_counter() - start)

    def measure(self, model: str, clients: int, seconds: float) -> Burst:
        self.ask(model, clients, lambda begun: begun < 2 * clients)  # the replica fetches the model
        end = time.monotonic() + seconds
        burst = self.ask(model, clients, lambda begun: begun < 2 * clients or time.monotonic() < end)
        if burst.errors:
            sys.exit(f"{burst.errors} requests to {model} failed, so its timing means nothing.")
        return burst

    def megabytes(self) -> float:
        """Of the server and all that it started. Shared pages count once."""
        server = psutil.Process(self.pid)
        return sum(each.memory_full_info().pss for each in (server, *server.children(recursive=True))) / 1e6


def _generates(connection: HTTPConnection, model: str, seed: int) -> bool:
    try:
        connection.request("POST", "/v1/generate", json.dumps({"model": model, "seed": seed}).encode())
        response = connection.getresponse()
        return response.read().startswith(b"RIFF") and response.status == 200
    except (OSError, HTTPException):
        connection.close()
        return False


def serving(models: list[str], batch: int) -> AbstractContextManager[Server]:
    """With one replica, so that batching is all that differs."""
    return _started([sys.executable, "-m", "serve", *models, "--max-replicas", "1", "--batch", str(batch)])


def studio(program: str) -> AbstractContextManager[Server]:
    return _started([program, "studio", "--no-browser"], signal.SIGKILL)


@contextmanager
def _started(command: list[str], stop: int = signal.SIGTERM) -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder, "log")).open("w") as output:
        own = {"KICKDIST_LIBRARY": folder} | ({"TMPDIR": folder} if stop == signal.SIGKILL else {})
        process = subprocess.Popen([*command, "--port", "0"], stderr=output, env=os.environ | own)
        try:
            while not (found := re.search(r" at http://\S+:(\d+)", log.read_text())):
                if process.poll() is not None:
                    sys.exit(log.read_text())
                time.sleep(0.02)
            yield Server(process.pid, int(found[1]))
        finally:
            process.send_signal(stop)
            process.wait()


def in_process(source: str, seconds: float) -> float:
    """Sounds a second that one core generates and scores."""
    torch.set_num_threads(1)
    model = load(source)
    quality(model.generate(1)[0])
    start = time.perf_counter()
    for count, sound in enumerate(model.sounds(model.request(0), 10**9), 1):
        quality(sound.audio[: sound.end])
        if (spent := time.perf_counter() - start) > seconds:
            return count / spent
    raise AssertionError("The seeds ran out.")


def write_full_size(path: Path) -> None:
    """The thesis's generator. Untrained, because speed does not depend on the weights."""
    config = resolve({"preset": "wavegan", "size": "full"})
    write_model(path, system_of(config.preset).synth(config, ()), config, (), {})


def row(what: str, figure: str) -> None:
    print(f"| {what} | {figure} |", flush=True)


def latency(server: Server, model: str, seconds: float) -> None:
    latencies = server.measure(model, 1, seconds).latencies
    median, slow = statistics.median(latencies), statistics.quantiles(latencies, n=20, method="inclusive")[-1]
    row(f"One sound from `{model}`, one client", f"median {median * 1e3:.1f} ms, 95% {slow * 1e3:.1f} ms")


def soak(server: Server, model: str, requests: int) -> None:
    part, errors, memory = max(1, requests // SOAK_PARTS), 0, []
    for _ in range(SOAK_PARTS):
        errors += server.ask(model, CLIENTS, lambda begun: begun < part).errors
        memory.append(server.megabytes())
    row(f"Errors in {part * SOAK_PARTS:,} requests", str(errors))
    row(f"Memory after each {part:,} of them", ", ".join(f"{each:.0f}" for each in memory) + " MB")


def batching(seconds: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_full_size(full := Path(folder, f"{FULL}.safetensors"))
        rates = []
        for batch in (1, CLIENTS):
            with serving([str(full)], batch) as server:
                rates.append(server.measure(FULL, CLIENTS, seconds).per_second)
    row(
        f"`{FULL}`, batch 1 → {CLIENTS}",
        f"{rates[0]:.1f} → {rates[1]:.1f} sounds/s ({rates[1] / rates[0]:.2f}×)",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=20, help="of each timing")
    parser.add_argument("--requests", type=int, default=10_000, help="of the long run; 0 skips it")
    parser.add_argument("--model", default="kick", help="to measure")
    parser.add_argument("--batching", action="store_true", help="also on the thesis's full-size generator")
    options = parser.parse_args()
    name = load(options.model).name
    print("| Measure | Result |\n|---|---|")
    with serving([options.model], CLIENTS) as server:
        served = server.measure(name, CLIENTS, options.seconds).per_second
        plain = in_process(options.model, options.seconds)
        row(f"`{name}`, in process → served", f"{plain:.1f} → {served:.1f} sounds/s ({served / plain:.0%})")
        latency(server, name, options.seconds)
        if options.requests:
            soak(server, name, options.requests)
    if options.batching:
        batching(options.seconds)


if __name__ == "__main__":
    main()
