"""One real `python -m serve`, under load."""

import io
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from threading import Event

import numpy as np
import pytest
from served import ROUNDING, connect, metric, refusal, samples, save, unfinished

import kickdist

pytestmark = pytest.mark.cluster


@pytest.fixture
def client(service_url):
    with connect(service_url) as client:
        yield client


def together(client, bodies):
    with ThreadPoolExecutor(len(bodies)) as pool:
        return list(pool.map(lambda body: client.post("/v1/generate", json=body), bodies))


@contextmanager
def load(client, callers, **body):
    """Keep asking; gives the growing list of the answers' headers. Not one request may fail."""
    answers, done = [], Event()

    def call():
        while not done.is_set():
            response = client.post("/v1/generate", json=body)
            assert response.status_code == 200, response.text
            answers.append(response.headers)

    with ThreadPoolExecutor(callers) as pool:
        calls = [pool.submit(call) for _ in range(callers)]
        try:
            yield answers
        finally:
            done.set()
    for finished in calls:
        finished.result()


def shared_passes(client):
    """How many sounds so far were not alone in their pass."""
    return metric(client, "kickdist_pass_size_count") - metric(client, "kickdist_pass_size_bucket", le="1.0")


def test_an_edit_gives_the_sound_that_python_does(client):
    edits = {"note": "F1", "length": "231ms", "drive": 12}
    served = samples(client.post("/v1/generate", json={"model": "kick", "seed": 3} | edits).content)
    np.testing.assert_allclose(served, kickdist.load("kick").generate(1, 3, **edits)[0], atol=1e-3)


@pytest.mark.parametrize("name", ["kick", "run"])
def test_a_seed_sounds_as_on_the_command_line_alone_or_in_any_batch(server, client, cli, tmp_path, name):
    cli("generate", server.run if name == "run" else name, "--seed", 100, "-n", 16, "--out", tmp_path)
    files = sorted(tmp_path.iterdir())
    expected = np.stack([samples(file.read_bytes()) for file in files])
    bodies = [{"model": name, "seed": seed} for seed in range(100, 116)]

    alone = client.post("/v1/generate", json=bodies[0])
    np.testing.assert_allclose(samples(alone.content), expected[0], rtol=0, atol=ROUNDING)

    def callers_shared_a_pass():
        before = shared_passes(client)
        made = [samples(response.content) for response in together(client, bodies)]
        np.testing.assert_allclose(made, expected, rtol=0, atol=ROUNDING)
        return shared_passes(client) > before

    server.wait_until(callers_shared_a_pass)

    pack = zipfile.ZipFile(io.BytesIO(client.post("/v1/generate", json=bodies[0] | {"count": 16}).content))
    made = [samples(pack.read(file.name)) for file in files]
    np.testing.assert_allclose(made, expected, rtol=0, atol=ROUNDING)


def test_one_bad_request_fails_alone(client):
    bodies = [{"seed": 1}, {"model": "mute"}, {"model": "run"}, {"controls": {"x": 1}}] * 4
    responses = together(client, bodies)
    assert [response.status_code for response in responses] == [200, 422, 200, 422] * 4
    assert refusal(responses[1]) == (422, "model")
    assert "silence" in responses[1].text


def test_a_replica_scores_uploads(client):
    made = client.post("/v1/generate", json={"seed": 3})
    score = client.post("/v1/score", files={"file": made.content}).json()
    assert score["q"] == pytest.approx(float(made.headers["x-kickdist-q"]), abs=0.01)
    assert refusal(client.post("/v1/score", content=b"words")) == (422, "file")


def test_as_many_stalled_requests_as_the_queue_holds_keep_nobody_out(server, client):
    with ExitStack() as held:
        for _ in range(32):
            held.enter_context(unfinished(server.url, "/v1/generate", "Content-Length: 2"))
        server.wait_until(lambda: metric(client, "kickdist_queue") == 32)
        assert client.post("/v1/generate").status_code == 200
    server.wait_until(lambda: metric(client, "kickdist_queue") == 0)


def test_replicas_come_with_load_and_go_without(server, client):
    with load(client, 16, count=4):
        server.wait_until(lambda: metric(client, "kickdist_replicas") == 2)
    server.wait_until(lambda: client.get("/healthz").json() == {"replicas": 1})


def test_a_new_best_model_takes_over_with_no_failed_request(server, client):
    with load(client, 3, model="run") as answers:
        old = server.wait_until(lambda: answers)[0]["x-kickdist-checksum"]
        new = save(server.run / "best.safetensors", seed=1)
        server.wait_until(lambda: answers[-1]["x-kickdist-checksum"] == new)
    assert old != new
    assert client.get("/v1/models").json()["models"][1]["checksum"] == new
    made = samples(client.post("/v1/generate", json={"model": "run", "seed": 0}).content)
    np.testing.assert_allclose(made, kickdist.load(server.run).generate(1)[0], rtol=0, atol=ROUNDING)


def test_killed_replicas_come_back_with_the_last_good_model_though_its_file_is_damaged(server, client):
    path = server.run / "best.safetensors"
    good, expected = path.read_bytes(), kickdist.load(path).generate(1)[0]
    try:
        with load(client, 2, model="run") as answers:
            path.write_bytes(good[:-4] + b"ruin")
            server.wait_until(lambda: metric(client, "kickdist_model_stale", model="run"))
            killed = server.wait_until(server.replicas)
            for replica in killed:
                replica.kill()
            enough = len(answers) + 10
            server.wait_until(lambda: len(answers) > enough)
        assert set(server.replicas()) - set(killed)
        made = samples(client.post("/v1/generate", json={"model": "run", "seed": 0}).content)
        np.testing.assert_allclose(made, expected, rtol=0, atol=ROUNDING)
        assert "Still serving the previous run" in server.output()
    finally:
        path.write_bytes(good)
    server.wait_until(lambda: not metric(client, "kickdist_model_stale", model="run"))


def test_a_server_on_loopback_gives_no_warning(server):
    assert "at http://127.0.0.1:" in server.output()
    assert "anyone who can reach" not in server.output()
