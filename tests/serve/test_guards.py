"""Limits, the key, and other sites' pages, without Ray."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event

import httpx
import pytest
from clusters import wait_for
from local_service import running
from served import connect, drum, metric, refusal, save, status_of, unfinished

from kickdist import KickdistError
from serve.catalogue import Catalogue
from serve.web import bodies
from serve.web.app import create_app
from serve.web.schemas import MAX_JSON_BYTES, MAX_UPLOAD_BYTES
from serve.web.service import Service
from serve.worker import Worker

KEY = "open-sesame"
LIMITS = [("/v1/generate", MAX_JSON_BYTES), ("/v1/morph", MAX_JSON_BYTES), ("/v1/score", MAX_UPLOAD_BYTES)]


@pytest.fixture(scope="module")
def keyed():
    with running([drum()], KEY) as url, connect(url) as client:
        yield client


@pytest.mark.parametrize(("path", "limit"), LIMITS)
def test_a_declared_length_past_the_limit_is_refused_unread(local, path, limit):
    with unfinished(local.base_url, path, f"Content-Length: {limit + 1}") as connection:
        assert status_of(connection) == 413


@pytest.mark.parametrize(("path", "limit"), LIMITS)
def test_a_chunked_body_is_refused_at_the_limit_and_before_its_end(local, path, limit):
    with unfinished(local.base_url, path, "Transfer-Encoding: chunked") as connection:
        connection.sendall(b"%x\r\n%s\r\n" % (limit + 1, b" " * (limit + 1)))
        assert status_of(connection) == 413


def test_the_upload_limit_is_on_the_file_and_not_its_form(local):
    def upload(size):
        return refusal(local.post("/v1/score", files={"file": b"x" * size}))

    assert upload(MAX_UPLOAD_BYTES) == (422, "file")  # read, and found to be no audio
    assert upload(MAX_UPLOAD_BYTES + 1) == (413, "file")


def test_a_body_that_never_comes_gives_up_its_place(local, monkeypatch):
    monkeypatch.setattr(bodies, "ARRIVAL_SECONDS", 0.05)
    with unfinished(local.base_url, "/v1/score", "Content-Length: 9") as connection:
        assert status_of(connection) == 408
    assert metric(local, "kickdist_queue") == 0


def test_stalled_uploads_keep_nobody_else_out():
    with running([drum()], queue=2) as url, connect(url) as client, ExitStack() as held:
        for _ in range(2):
            held.enter_context(unfinished(url, "/v1/score", "Content-Length: 9")).sendall(b"RIFF")
        wait_for(lambda: metric(client, "kickdist_queue") == 2)
        made = client.post("/v1/generate").raise_for_status()
        assert client.post("/v1/score", files={"file": made.content}).status_code == 200


def test_unfinished_uploads_hold_bounded_memory_and_small_requests_still_pass():
    large = b"x" * (MAX_JSON_BYTES + 1)
    with running([drum()], queue=1) as url, connect(url) as client:
        with ExitStack() as held:
            for _ in range(2):
                sending = held.enter_context(
                    unfinished(url, "/v1/score", f"Content-Length: {MAX_UPLOAD_BYTES}")
                )
                sending.sendall(bytes(MAX_UPLOAD_BYTES * 2 // 3))
            wait_for(lambda: client.post("/v1/score", content=large).status_code == 503)
            assert client.post("/v1/generate").status_code == 200
        wait_for(lambda: client.post("/v1/score", content=large).status_code == 422)


def test_a_full_queue_refuses_work_until_a_caller_leaves(monkeypatch):
    begun, released = Event(), Event()

    def slow(*_):
        begun.set()
        released.wait()
        raise KickdistError("It is no sound.")

    monkeypatch.setattr("serve.worker.read_bytes", slow)
    with running([drum()], queue=1) as url, connect(url) as client:
        with ExitStack() as held:
            held.callback(released.set)
            late = held.enter_context(unfinished(url, "/v1/generate", "Content-Length: 2"))
            wait_for(lambda: metric(client, "kickdist_queue") == 1)
            held.enter_context(unfinished(url, "/v1/score", "Content-Length: 1")).sendall(b"x")
            wait_for(begun.is_set)
            assert refusal(busy := client.post("/v1/generate")) == (503, None)
            assert int(busy.headers["retry-after"]) > 0
            assert client.get("/healthz").json() == {"replicas": 1}
            late.sendall(b"{}")
            assert status_of(late) == 503
        wait_for(lambda: metric(client, "kickdist_queue") == 0)
        assert client.post("/v1/generate").status_code == 200
        assert metric(client, "kickdist_requests_total", route="/v1/generate", status="503") == 2
        assert metric(client, "kickdist_request_seconds_count", route="/v1/generate") == 3


def test_a_model_is_never_opened_by_its_path(local, tmp_path):
    save(path := tmp_path / "other.safetensors")
    assert refusal(local.post("/v1/generate", json={"model": str(path)})) == (422, "model")


@pytest.mark.parametrize(
    "route", ["POST /v1/generate", "POST /v1/score", "POST /v1/vary", "GET /v1/models", "GET /metrics"]
)
def test_the_key_guards_the_api_and_the_metrics(keyed, route):
    def call(authorization):
        return keyed.request(
            *route.split(), headers={"Authorization": authorization} if authorization else {}
        )

    for wrong in (None, KEY, f"Bearer {KEY}x", f"Basic {KEY}", b"Bearer \xe9"):
        assert refusal(response := call(wrong)) == (401, "Authorization")
        assert response.headers["www-authenticate"] == "Bearer"
    assert call(f"Bearer {KEY}").status_code == (422 if route.endswith(("score", "vary")) else 200)


def test_a_caller_without_the_key_is_refused_unread(keyed):
    with unfinished(keyed.base_url, "/v1/score", "Content-Length: 9") as connection:
        assert status_of(connection) == 401


def test_pages_need_no_key_and_tell_nothing_of_the_models(keyed):
    for path in ("/", "/docs", "/healthz", "/openapi.json"):
        assert keyed.get(path, headers={"Host": "kicks.example"}).status_code == 200
    document = keyed.get("/openapi.json")
    assert "The drum." not in document.text  # of a control
    assert document.json()["paths"]["/v1/generate"]["post"]["security"] == [{"key": []}]
    assert "security" not in document.json()["paths"]["/healthz"]["get"]


@pytest.mark.parametrize(
    ("headers", "field"),
    [
        ({"Host": "rebound.example:8000"}, "Host"),
        ({"Host": "127.0.0.1.example"}, "Host"),
        ({"Host": "[broken"}, "Host"),
        ({"Origin": "https://other.example"}, "Origin"),
        ({"Origin": "null"}, "Origin"),
        ({"Host": "localhost:8000", "Origin": "http://localhost:3000"}, "Origin"),
    ],
)
def test_another_sites_page_cannot_drive_a_server_without_a_key(local, headers, field):
    assert refusal(local.post("/v1/generate", headers=headers)) == (403, field)


@pytest.mark.parametrize("host", ["localhost:9", "127.0.0.1:8000", "[::1]:8000"])
def test_the_servers_own_page_can(local, host):
    assert local.post("/v1/generate", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200


def test_a_call_from_outside_without_a_key_is_warned_of_once(caplog):
    async def call_twice():
        transport = httpx.ASGITransport(create_app(Service(Catalogue([drum()]), Worker(), 1)))  # no socket
        async with httpx.AsyncClient(transport=transport, base_url="http://node.example") as client:
            return [(await client.get("/v1/models")).status_code for _ in range(2)]

    with ThreadPoolExecutor(1) as fresh:  # a browser's driver may hold this thread's event loop
        assert fresh.submit(asyncio.run, call_twice()).result() == [200, 200]
    assert caplog.text.count("Set KICKDIST_API_KEY") == 1


def test_pages_are_confined_to_this_server_and_their_folder(local):
    assert "default-src 'self'" in local.get("/").headers["content-security-policy"]
    assert refusal(local.get("/studio/%2e%2e/backend.py")) == (404, None)
