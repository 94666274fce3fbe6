"""What the studio's tests share: models to serve, and a page to drive."""

import io
from dataclasses import replace
from urllib.parse import urlsplit

import httpx
import numpy as np
import pytest
import soundfile
import torch
from glides import TIME, glide, glides, noise
from playwright.sync_api import expect

from kickdist.audio import RATE
from kickdist.config import Config, TrainSettings
from kickdist.controls import Control
from kickdist.inference.model import Model
from kickdist.synth import Synth
from serve.worker import Worker

MARKUP = "<img src=x onerror=alert(1)>"

# Notes every hit that the page schedules. `heard(n)` waits for n of them.
EAVESDROP = """
    window.hits = [];
    const start = AudioBufferSourceNode.prototype.start;
    AudioBufferSourceNode.prototype.start = function (when) {
        hits.push({when, sample: this.buffer.getChannelData(0)[500]});
        start.call(this, when);
    };
    window.heard = async (count) => {
        while (hits.length < count) await new Promise((resolve) => setTimeout(resolve, 20));
        return hits.splice(0);
    };
"""


class Drums(Synth):
    """Declares one of each kind of control."""

    controls = (
        Control("class", "The drum.", choices=("kick", "hat")),
        Control("drive", f"Distortion. {MARKUP}", default=0.5, low=0.1, high=5),
        Control("across", "The first axis.", low=-2, high=2, pad="timbre"),
        Control("upward", "The second axis.", default=0, low=-1, high=1, pad="timbre"),
        Control("hiss", "Noise.", default=0, label=f"Air {MARKUP}", group="Noise"),
        Control("hum", "Mains.", default=0, group="Noise: low"),
        Control("room", "Reverb.", default=0, group="Space"),
    )

    def render(self, seeds, controls):
        return torch.from_numpy(np.stack(list(map(self.sound, seeds, controls))))

    def sound(self, seed, controls):
        if controls.get("class") == "hat":
            return noise(0, seed=seed) * np.exp(-TIME / 0.05)
        return np.tanh(controls["drive"] * glides(1, seed)[0])


class Plain(Synth):
    def render(self, seeds, controls):
        return torch.from_numpy(np.stack([glide(40 + seed % 30) for seed in seeds]))


DRUMS = Model("drums", "a" * 64, Drums(), Config(preset="drums", train=TrainSettings(steps=1)), {})
PLAIN = replace(DRUMS, name=f"grosse caisse é {MARKUP}", checksum="b" * 64, synth=Plain())


class Remembering(Worker):
    """Makes a seed's sound once, because most tests start from the same sixteen."""

    def __init__(self):
        super().__init__()
        self.made = {}

    async def generate(self, model, requests, bits):
        if requests[0].source:
            return await super().generate(model, requests, bits)
        if (key := (model.checksum, repr(requests), bits)) not in self.made:
            self.made[key] = await super().generate(model, requests, bits)
        return self.made[key]


class Studio:
    """A page, and what it has asked for and complained of."""

    def __init__(self, page, url):
        self.page, self.home, self.url = page, url, url
        self.requests, self.errors = [], []
        self.pads = page.get_by_role("toolbar", name="Pads").get_by_role("button")
        self.kept = page.locator("#kept .pad")
        self.problem, self.news = page.locator("#problem"), page.locator("#news")
        page.add_init_script(EAVESDROP)
        self.devtools = page.context.new_cdp_session(page)
        page.on("request", lambda request: self.requests.append(request))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", self._note)

    def _note(self, message):
        # The page that `leave` parks on names no icon, so the browser guesses one, now or a moment later.
        if not (source := message.location["url"]).endswith("/favicon.ico"):
            self.errors.append(f"{message.text} ({source})")

    def open(self, fragment="seed=100"):
        self.page.goto(f"{self.url}/#{fragment}")
        return self.settle()

    def leave(self):
        """Check that the page was silent and stayed at home, and make it as new."""
        errors, hosts = self.errors.copy(), {urlsplit(request.url).netloc for request in self.requests}
        self.page.unroute_all(behavior="ignoreErrors")
        self.page.goto(f"{self.home}/studio/icon.svg")
        self.devtools.send("Storage.overrideQuotaForOrigin", {"origin": self.home})
        self.devtools.send(
            "Storage.clearDataForOrigin", {"origin": self.home, "storageTypes": "indexeddb,local_storage"}
        )
        self.requests, self.errors = [], []
        visited, self.url = self.url, self.home  # a test may point it elsewhere
        assert errors == [], errors
        assert hosts == {urlsplit(visited).netloc}, hosts

    def settle(self):
        expect(self.page.locator("#pads")).to_have_attribute("aria-busy", "false")
        expect(self.page.locator("[aria-busy=true]")).to_have_count(0)
        return self

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def heard(self, count):
        return self.page.evaluate("count => heard(count)", count)

    def download(self, button="Download WAV"):
        with self.page.expect_download() as event:
            self.button(button).click()
        return event.value.suggested_filename, event.value.path().read_bytes()

    def last_order(self, route="generate"):
        self.settle()
        return [request for request in self.requests if request.url.endswith(route)][-1].post_data_json

    def post(self, route, **order):
        """What the API gives to any other client."""
        return httpx.post(f"{self.url}/v1/{route}", json=order, timeout=None).raise_for_status()

    def generate(self, **order):
        return self.post("generate", **order).content

    def copy_link(self):
        self.button("Copy link").click()
        expect(self.news).to_contain_text("Link copied")
        return self.page.evaluate("navigator.clipboard.readText()")

    def forgive_failed_requests(self):
        self.errors[:] = [error for error in self.errors if not error.startswith("Failed to load resource")]


def sample_of(wav):
    """What `EAVESDROP` notes of this sound."""
    return pytest.approx(soundfile.read(io.BytesIO(wav))[0][500], abs=1e-6)


def wav_file(name, audio):
    buffer = io.BytesIO()
    soundfile.write(buffer, audio, RATE, "PCM_24", format="WAV")
    return {"name": name, "mimeType": "audio/wav", "buffer": buffer.getvalue()}
