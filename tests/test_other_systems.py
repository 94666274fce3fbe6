"""What differs on Windows, or beside another build of torch. Each is imitated: nothing here runs there."""

import mimetypes
import shlex
import sys

import pytest
from local_service import running
from served import connect, drum

from kickdist.cli.console import as_meant, new_app, run
from kickdist.errors import KickdistError, quoted, unfit_torchaudio
from serve.web.pages import DOCS, MEDIA_TYPES, STUDIO


def test_wildcards_are_expanded_on_windows_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b.wav", "a.wav", "[01] c.wav", "0 d.wav"):
        (tmp_path / name).touch()
    words = ["score", "?.wav", "[01] *", "*.aif", "--out=*.wav"]
    assert as_meant(words) == words
    monkeypatch.setattr(sys, "platform", "win32")
    assert as_meant(words) == ["score", "a.wav", "b.wav", "[01] c.wav", "*.aif", "--out=*.wav"]


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"C:\runs\first", r"C:\runs\first"),
        ("class=snare", "class=snare"),
        (r"C:\My runs\Bob's", '"C:\\My runs\\Bob\'s"'),
        ("R&B", '"R&B"'),
        ("My runs\\", '"My runs\\\\"'),
        ('class=12" tom', '"class=12"" tom"'),
        ("", '""'),
    ],
)
def test_advice_is_quoted_for_the_users_shell(word, typed, monkeypatch):
    assert shlex.split(quoted(word)) == [word]
    monkeypatch.setattr(sys, "platform", "win32")
    assert quoted(word) == typed


def test_the_pages_have_their_types_whatever_the_registry_says(monkeypatch):
    mimetypes.init()
    for suffix in (".css", ".html", ".js", ".png", ".svg"):
        monkeypatch.setitem(mimetypes.types_map, suffix, "text/plain")
    files = {"/": ".html", "/docs/favicon.png": ".png"} | {
        f"/{folder.name}/{path.relative_to(folder).as_posix()}": path.suffix
        for folder in (STUDIO, DOCS)
        for path in folder.rglob("*.*")
    }
    assert mimetypes.guess_type("a.css")[0] == "text/plain"
    with running([drum()]) as url, connect(url) as client:
        types = {(suffix, client.get(path).headers["content-type"]) for path, suffix in files.items()}
    assert {(suffix, each.split(";")[0]) for suffix, each in types} == MEDIA_TYPES.items()


def failing(message):
    app = new_app()

    @app.command()
    def fail(word: str):
        raise RuntimeError(message)

    return lambda: run(app)


@pytest.mark.parametrize(
    "message",
    [
        "DefaultCPUAllocator: not enough memory: you tried to allocate 1073741824 bytes.",
        "DefaultCPUAllocator: can't allocate memory: you tried to allocate 1073741824 bytes.",
        "CUDA out of memory. Tried to allocate 2.00 GiB.",
    ],
)
def test_torch_running_out_of_memory_is_one_line_on_any_system(run_main, message):
    result = run_main(failing(message), "word")
    assert (result.status, result.err) == (2, "Error: Out of memory. Ask for less at a time.\n")


def test_another_runtime_error_keeps_its_traceback(run_main):
    with pytest.raises(RuntimeError, match="a bug"):
        run_main(failing("a bug"), "word")


@pytest.mark.parametrize(
    ("version", "advice"),
    [
        ("2.9.1+cu126", r'cu126 index.* --no-deps "torchaudio<=2.9.1" --index-url'),
        ("2.13.0+cpu", r'cpu index.* --no-deps "torchaudio<=2.13.0" --index-url'),
        ("2.8.0+rocm6.4", "rocm6.4 index"),
        ("2.6.0", r'--no-deps "torchaudio<=2.6.0"$'),
        ("2.6.0a0+df5bbc0.nv24.11", "from whoever built it"),
    ],
)
def test_the_advice_on_torchaudio_keeps_the_torch_that_is_installed(version, advice):
    with pytest.raises(KickdistError, match=f"Keep this torch.*{advice}"):
        raise unfit_torchaudio(version)
