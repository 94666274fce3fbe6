"""A smoke test of the lowest versions that pyproject.toml accepts. `make test-lowest` runs it among them."""

import json
import sys
import tomllib
from importlib import import_module, metadata
from pathlib import Path
from pkgutil import walk_packages

import av
import pytest
from clusters import CHECKOUT
from local_service import running
from packaging.requirements import Requirement
from packaging.version import Version
from served import connect

import kickdist

pytestmark = pytest.mark.skipif(Path(sys.prefix).name != "lowest", reason="`make test-lowest` runs these")


def test_these_are_the_lowest_versions():
    for text in tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["dependencies"]:
        needed = Requirement(text)
        (bound,) = (each.version for each in needed.specifier if each.operator == ">=")
        assert needed.name.startswith("torch") or Version(metadata.version(needed.name)) == Version(bound)


def test_every_module_imports():
    names = [each.name for each in walk_packages(kickdist.__path__, "kickdist.")]
    assert len([import_module(name) for name in names]) > 100


def test_the_commands_train_generate_and_score(cli, tmp_path):
    run, out = tmp_path / "run", tmp_path / "out"
    brief = ["layering.share=0", "train.evaluation_sounds=4", "latent.sounds=0"]
    settings = [word for each in brief for word in ("--set", each)]
    assert cli("generate", "kit-2", "-n", 8, "--rate", 48000, "--out", out).status == 0
    tiny = ["--preset", "wavegan-eta", "--size", "tiny", "--steps", 2]
    assert cli("train", *tiny, *settings, "--data", out, "--out", run).status == 0
    assert (run / "report.html").exists()
    assert kickdist.load(run).generate(1).any()
    assert len(json.loads(cli("score", out, "--format", "json").out)) == 8


def test_a_file_that_needs_ffmpeg_is_read(tmp_path):
    kick = kickdist.load("kick").generate(1)
    frame = av.AudioFrame.from_ndarray(kick, "fltp", "mono")
    frame.rate = 44100
    with av.open(str(tmp_path / "kick.m4a"), "w") as file:
        stream = file.add_stream("alac", 44100, layout="mono")
        file.mux([*stream.encode(frame), *stream.encode(None)])
    assert kickdist.read(tmp_path / "kick.m4a") == pytest.approx(kick[0], abs=1e-3)


def test_the_service_makes_a_sound_and_takes_an_upload():
    with running(["kick"]) as url, connect(url) as client:
        made = client.post("/v1/generate", json={"seed": 1})
        assert client.post("/v1/score", files={"file": made.content}).json()["q"] > 0
        assert [client.get(path).status_code for path in ("/", "/docs", "/metrics")] == [200] * 3
