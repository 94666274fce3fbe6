"""What batching gains, how long one kick takes, and whether the service lasts. For Linux.

python benchmarks/serving.py [--seconds 20] [--requests 10000] [--model kick]
"""

import argparse
import itertools
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import psutil

from kickdist.inference.loading import load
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


@contextmanager
def serving(folder: Path, models: list[str], batch: int) -> Iterator[Server]:
    """With one replica, so that batching is all that differs."""
    flags = ["--port", "0", "--max-replicas", "1", "--batch", str(batch)]
    log = folder / f"batch-{batch}.log"
    with log.open("w") as output:
        process = subprocess.Popen([sys.executable, "-m", "serve", *models, *flags], stderr=output)
    try:
        while not (found := re.search(r"Serving .* at http://\S+:(\d+) ", log.read_text())):
            if process.poll() is not None:
                sys.exit(log.read_text())
            time.sleep(0.5)
        yield Server(process.pid, int(found[1]))
    finally:
        process.terminate()
        process.wait()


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=20, help="of each timing")
    parser.add_argument("--requests", type=int, default=10_000, help="of the long run; 0 skips it")
    parser.add_argument("--model", default="kick", help="to measure beside the full-size generator")
    options = parser.parse_args()
    name = load(options.model).name
    print("| Measure | Result |\n|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_full_size(full := folder / f"{FULL}.safetensors")
        models = [options.model, str(full)]
        with serving(folder, models, batch=1) as server:
            alone = {model: server.measure(model, CLIENTS, options.seconds) for model in (FULL, name)}
        with serving(folder, models, batch=CLIENTS) as server:
            for model, single in alone.items():
                batched = server.measure(model, CLIENTS, options.seconds).per_second
                rates = f"{single.per_second:.1f} → {batched:.1f} sounds/s"
                row(f"`{model}`, batch 1 → {CLIENTS}", f"{rates} ({batched / single.per_second:.2f}×)")
            latency(server, name, options.seconds)
            if options.requests:
                soak(server, name, options.requests)


if __name__ == "__main__":
    main()
