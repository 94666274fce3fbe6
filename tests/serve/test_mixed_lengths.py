"""Models of different lengths, served together."""

import io
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import torch
from browsing import PLAIN, Remembering
from local_service import running
from playwright.sync_api import expect
from served import connect, refusal, samples

from kickdist.audio import RATE
from kickdist.audio.writing import wav_bytes
from kickdist.synth import Synth
from serve.osc.folder import SoundFolder
from serve.osc.panel import describe
from serve.passes import Job, passes


class Bass(Synth):
    def __init__(self, seconds):
        super().__init__()
        self.length = round(seconds * RATE)

    def render(self, seeds, controls):
        time = torch.arange(self.length) / RATE
        return torch.stack([torch.sin((300 + seed % 99) * time) * torch.exp(-time) for seed in seeds])


SHORT = replace(PLAIN, name="short", checksum="c" * 64, synth=Bass(0.1))
LONG = replace(PLAIN, name="long", checksum="d" * 64, synth=Bass(8))


@pytest.fixture(scope="module")
def url():
    with running([SHORT, LONG], backend=Remembering()) as base:
        yield base


@pytest.fixture(scope="module")
def client(url):
    with connect(url) as client:
        yield client


def test_each_model_is_listed_and_served_at_its_length(client):
    listed = client.get("/v1/models").json()["models"]
    assert [(each["seconds"], each["max_count"]) for each in listed] == [(0.1, 64), (8, 16)]
    for model in (SHORT, LONG):
        answer = client.post("/v1/generate", json={"model": model.name, "count": 2})
        with zipfile.ZipFile(io.BytesIO(answer.content)) as files:
            assert len(samples(files.read(files.namelist()[0]))) == model.length


def test_long_sounds_count_more_towards_the_limits(client):
    assert refusal(client.post("/v1/generate", json={"model": "long", "count": 17})) == (422, "count")
    jobs = [Job(model, model.request(seed)) for seed in range(6) for model in (SHORT, LONG)]
    assert list(map(len, passes(jobs, 16))) == [6, 4, 2]


def test_the_bridge_tells_the_length_and_clears_the_longest_sounds_away(tmp_path):
    assert ("/model/seconds", (8,)) in describe(LONG)
    folder, wav = SoundFolder(tmp_path, keep=1), wav_bytes(np.ones(LONG.length))
    folder.add("first", wav)
    assert [folder.add("second", wav)] == list(tmp_path.iterdir())


@pytest.mark.parametrize(("model", "last_mark"), [("short", "50 ms"), ("long", "5000 ms")])
def test_the_studio_draws_the_whole_sound(studio, model, last_mark):
    studio.open(f"model={model}&seed=1")
    expect(studio.page.locator("#axes .time").last).to_have_text(last_mark)
