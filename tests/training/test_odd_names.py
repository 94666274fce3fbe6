"""Names with bytes that are not UTF-8, as old sample packs have them."""

import json
import logging
import shutil
import sys

import pytest
from runs import tiny, write_kicks
from safetensors import safe_open
from safetensors.torch import load_file, save_file

import kickdist
from kickdist.config.toml import read_toml
from kickdist.data.cache import digest
from kickdist.data.corpus import load_corpus
from kickdist.export.writing import tags
from kickdist.files import legible
from kickdist.training.fit import plan
from kickdist.training.report import write_report

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
ODD = b"Ca\xf1a".decode(errors="surrogateescape")


@pytest.fixture(scope="module", autouse=True)
def _unlogged():
    """pytest-xdist cannot send a captured log that holds such a name."""
    logging.disable()
    yield
    logging.disable(logging.NOTSET)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd") / ODD
    write_kicks(folder / ODD, 4)
    write_kicks(folder / "Other", 4, start=4)
    return folder


@pytest.fixture(scope="module")
def config(data):
    return tiny(data.parent / "runs" / ODD, data, train__steps=2, train__evaluations=1, train__score="kad")


@pytest.fixture(scope="module")
def run(config):
    return kickdist.fit(config).folder


@pytest.mark.parametrize(
    ("name", "text"), [(ODD, "Caña"), ("Große 鼓", "Große 鼓"), ("\udc81\udc80", r"\x81€"), ("\ud800", "?")]
)
def test_every_name_becomes_text(name, text):
    assert legible(name) == text


def test_such_a_class_gives_a_model_with_tags_and_a_report(run):
    model = kickdist.load(run)
    assert model.classes == ("Caña", "Other")
    tagged = tags(model, model.sound(model.request(1, controls={"class": ODD})))
    assert (tagged["title"], tagged["genre"]) == ("Caña seed 1", "Caña")
    assert json.loads(tagged["comment"])["model"] == "Caña"
    assert "Caña" in write_report(run).read_text(encoding="utf-8")


def test_the_config_finds_such_a_folder_again(run, data, config):
    assert read_toml(run / "config.toml")["data"]["folder"] == str(data)
    assert kickdist.fit(config).finished
    (planned := data.parent / "plan.toml").write_text(plan(config), encoding="utf-8")
    assert read_toml(planned)["data"]["folder"] == str(data)


def test_a_run_can_start_from_such_a_model(run, data, tmp_path):
    settings = {"train.start_from": run, "train.steps": 1, "train.evaluation_sounds": 4, "latent.sounds": 0}
    child = kickdist.fit(settings | {"out": tmp_path, "data.folder": data, "train.score": "kad"})
    assert kickdist.load(child).config.train.start_from == "Caña"


def test_the_model_and_the_run_that_an_earlier_release_left_are_usable(run, data, tmp_path):
    shutil.copy(run / "best.safetensors", new := tmp_path / "new.safetensors")
    with safe_open(new, "pt") as file:
        metadata = {key: text.replace("\\u00f1", "\\udcf1") for key, text in file.metadata().items()}
    assert "udcf1" in metadata["classes"]
    save_file(load_file(new), old := tmp_path / "old.safetensors", metadata)
    assert kickdist.load(old).classes == ("Caña", "Other")
    corpus = load_corpus(data)
    checksums = [record.checksum for record in corpus.records]
    assert corpus.fingerprint == digest(checksums, corpus.labels.tolist(), [ODD, "Other"])


def test_one_name_in_two_encodings_gives_two_classes(data, tmp_path):
    shutil.copytree(data / ODD, tmp_path / ODD)
    shutil.copytree(data / "Other", tmp_path / "Caña")
    assert load_corpus(tmp_path).classes == ("Caña", "Caña_")
