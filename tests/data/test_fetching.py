import hashlib
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import unquote

import pytest

from kickdist.data import fetching
from kickdist.data.fetching import Source, manifest

FILES = {"train/kick/a.wav": "Kicks/C# 100% é?.wav", "test/kick/b.wav": "b.wav", "train/tom/c.wav": "c.wav"}
HANG_UP = object()


@pytest.fixture
def mirror(cli, tmp_path, monkeypatch):
    """A local server for a manifest of three files. It gives a path's `faults` before its content."""
    state = SimpleNamespace(asked=[], faults={}, out=tmp_path / "drums")
    state.content = {f"/o/r/abc/{path}": file.encode() for file, path in FILES.items()}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            path = unquote(self.path)
            state.asked.append(path)
            answer = state.faults[path].pop() if state.faults.get(path) else state.content[path]
            if isinstance(answer, int):
                self.send_error(answer)
            elif answer is not HANG_UP:
                self.send_response(200)
                self.end_headers()
                self.wfile.write(answer)

        def log_message(self, *_):
            """Keep requests out of the command's stderr."""

    sources = [
        Source(
            file,
            "o/r",
            "abc",
            path,
            hashlib.sha256(file.encode()).hexdigest(),
            "CC0",
            "a doubt",
            "Ann",
            edition,
        )
        for (file, path), edition in zip(FILES.items(), "112", strict=True)
    ]
    monkeypatch.setattr(fetching, "manifest", lambda: sources)
    monkeypatch.setattr(fetching, "RETRY_WAITS_SECONDS", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        url = f"http://127.0.0.1:{server.server_port}"
        state.fetch = lambda *options: cli("data", "fetch", "--out", state.out, "--base-url", url, *options)
        yield state
        server.shutdown()


def test_the_manifest_pins_every_file():
    sources = manifest()
    assert len({source.file for source in sources}) == 1641
    assert Counter(source.edition for source in sources) == {"1": 793, "2": 848}
    assert sum(source.drum_class == "kick" for source in sources) == 551
    assert {(len(source.commit), len(source.sha256)) for source in sources} == {(40, 64)}
    assert {source.file.split("/")[0] for source in sources} == {"train", "test"}


def test_the_real_kicks_arrive_in_their_split(mirror, shared, monkeypatch):
    monkeypatch.setattr(fetching, "manifest", manifest)
    homes = {"1": shared / "drums", "2": shared / "more-drums"}
    kicks = {each: homes[each.edition] / each.file for each in manifest() if each.drum_class == "kick"}
    for source, path in kicks.items():
        mirror.content[f"/{source.source_repo}/{source.commit}/{source.path_in_repo}"] = path.read_bytes()
    assert mirror.fetch("--class", "kick").status == 0
    assert all((mirror.out / source.file).read_bytes() == path.read_bytes() for source, path in kicks.items())


def test_an_edition_is_exactly_its_files_and_the_next_completes_it(mirror):
    assert mirror.fetch("--edition", 1).status == 0
    assert sorted(file.name for file in mirror.out.rglob("*.wav")) == ["a.wav", "b.wav"]
    assert mirror.fetch().status == 0
    assert mirror.asked[2:] == ["/o/r/abc/c.wav"]
    assert "sounds that edition 1 lacks. Choose another --out" in mirror.fetch("--edition", 1).err
    assert "Choose from 1 to 2" in mirror.fetch("--edition", 3).err


def test_classes_add_up_and_are_all_credited(mirror):
    assert mirror.fetch("--class", "tom").status == 0
    assert mirror.asked == ["/o/r/abc/c.wav"]
    assert mirror.fetch("--class", "kick").status == 0
    credits = (mirror.out / "CREDITS.txt").read_text(encoding="utf-8")
    assert "Licence: CC0\nNote: a doubt" in credits
    for file in FILES:
        assert (mirror.out / file).read_text() == file
        assert f"{file}, by Ann" in credits


@pytest.mark.parametrize(("fault", "cause"), [(b"other bytes", "checksum"), (404, "HTTP status 404")])
def test_a_failed_file_is_named_and_is_all_that_a_second_run_asks_for(mirror, fault, cause):
    mirror.faults["/o/r/abc/b.wav"] = [fault]
    result = mirror.fetch()
    assert result.status == 2
    assert cause in result.err
    assert not (mirror.out / "test/kick/b.wav").exists()
    assert mirror.fetch().status == 0
    assert mirror.asked[3:] == ["/o/r/abc/b.wav"]


@pytest.mark.parametrize(("faults", "status"), [([503, HANG_UP], 0), ([HANG_UP] * 3, 2)])
def test_a_bad_connection_gets_three_tries(mirror, faults, status):
    mirror.faults["/o/r/abc/b.wav"] = list(faults)
    result = mirror.fetch()
    assert (result.status, "Check the connection" in result.err) == (status, bool(status))


@pytest.mark.parametrize("name", ["test/kick/b.wav", "CREDITS.txt"])
def test_a_users_file_is_replaced_only_when_told(mirror, name):
    mine = mirror.out / name
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    assert (mirror.fetch().status, mine.read_text(), mirror.asked) == (2, "mine", [])
    assert mirror.fetch("--overwrite").status == 0
    assert mine.read_bytes() != b"mine"


def test_a_misspelt_class_gets_a_suggestion(mirror):
    assert "Did you mean 'kick'?" in mirror.fetch("--class", "kicks").err
