"""The other ways to start the service and to stop it. Each starts a Ray."""

import os
import signal
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pytest
import yaml
from clusters import CHECKOUT, free_port, wait_for
from served import Server, announced_port, connect, metric, refusal, serving, status_of, unfinished

from kickdist.cluster.head import START_ATTEMPTS
from serve.web.schemas import MAX_UPLOAD_BYTES

pytestmark = pytest.mark.cluster

KEY = "open-sesame"


@pytest.fixture
def scratch():
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # short, for Ray's sockets
        yield Path(folder)


def answers(client):
    with suppress(httpx.TransportError):
        return client.get("/healthz").status_code == 200


@contextmanager
def started(command, folder, environment, client):
    """For a command that, unlike ours, gives up when Ray is slow to start on a busy machine."""
    for _ in range(START_ATTEMPTS):
        with Server(command, folder, environment) as server:
            wait_for(lambda: server.process.poll() is not None or answers(client), server.output)
            if server.process.poll() is None:
                yield server
                return
            assert "timed out during startup" in server.output(), server.output()
    pytest.fail(server.output())


def assert_serves_with_the_key_alone(url):
    with connect(url) as stranger, connect(url, KEY) as client:
        assert refusal(stranger.post("/v1/generate")) == (401, "Authorization")
        assert "<html" in stranger.get("/").text
        made = client.post("/v1/generate", json={"seed": 7})
        assert (made.headers["x-kickdist-model"], made.headers["x-kickdist-seed"]) == ("kick", "7")
        assert client.post("/v1/score", files={"file": made.content}).json()["q"] > 0
        assert metric(client, "kickdist_sounds_total") == 1


def test_an_exposed_server_warns_and_on_term_finishes_its_work_and_leaves_nothing(
    tmp_path, scratch, loopback_environment
):
    environment = loopback_environment | {"TMPDIR": str(scratch)}
    with serving(tmp_path, environment, "--host", "0.0.0.0") as server, connect(server.url) as client:
        assert "anyone who can reach http://0.0.0.0:" in server.output()
        assert list(scratch.glob("ray*"))

        def terminate_during_a_request(pid):
            with unfinished(server.url, "/v1/generate", "Content-Length: 2") as connection:
                server.wait_until(lambda: metric(client, "kickdist_queue") == 1)
                os.kill(pid, signal.SIGTERM)
                server.wait_until(lambda: not answers(client))
                connection.sendall(b"{}")
                assert status_of(connection) == 200

        assert server.stop(terminate_during_a_request) == 128 + signal.SIGTERM
    assert "Traceback" not in server.output()
    assert not list(scratch.glob("ray*"))


def test_serve_run_takes_the_config(tmp_path, scratch, loopback_environment):
    config = yaml.safe_load((CHECKOUT / "configs/serve.yaml").read_text())
    config["http_options"]["port"] = port = free_port()
    (path := tmp_path / "serve.yaml").write_text(yaml.safe_dump(config))
    command = [Path(sys.executable).with_name("serve"), "run", "--address", "local", path]
    environment = loopback_environment | {"KICKDIST_API_KEY": KEY, "RAY_TMPDIR": str(scratch)}
    url = f"http://127.0.0.1:{port}"
    with connect(url) as client, started(command, tmp_path, environment, client) as server:
        assert_serves_with_the_key_alone(url)
        declared = f"Authorization: Bearer {KEY}\r\nContent-Length: {MAX_UPLOAD_BYTES + 1}"
        with unfinished(url, "/v1/score", declared) as connection:
            assert status_of(connection) == 413
        assert server.stop(lambda pid: os.killpg(pid, signal.SIGINT)) == 0


def test_a_slurm_job_serves_until_it_is_cancelled(slurm):
    job = slurm.submit("slurm/serve.sh", "--port", 0, KICKDIST_API_KEY=KEY)
    slurm.wait_until(job, lambda: announced_port(slurm.output(job)))
    assert_serves_with_the_key_alone(f"http://127.0.0.1:{announced_port(slurm.output(job))}")
    slurm.run("scancel", job)
    assert slurm.wait(job)["JobState"] == "CANCELLED"
    assert "Traceback" not in slurm.output(job)


def test_a_slurm_job_refuses_to_serve_without_a_key(slurm):
    job = slurm.submit("slurm/serve.sh")
    assert slurm.wait(job)["ExitCode"] == "2:0"
    assert "set KICKDIST_API_KEY" in slurm.output(job)
