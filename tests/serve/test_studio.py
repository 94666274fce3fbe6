"""The studio in Chromium, against the real HTTP layer."""

import io
import json
import re
import shutil
import zipfile
from dataclasses import replace
from urllib.parse import urlsplit

import httpx
import numpy as np
import pytest
import soundfile
import torch
from glides import TIME, glide, glides, noise
from local_service import running

from kickdist.audio import RATE
from kickdist.config import Config, TrainSettings
from kickdist.synth import Control, Synth
from kickdist.synthesis.model import Model

api = pytest.importorskip("playwright.sync_api")
expect = api.expect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PATIENCE_MS = 120_000
"""Only a test that is failing waits this long."""
MARKUP = "<img src=x onerror=alert(1)>"

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")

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


class Studio:
    """A page, and what it has asked for and complained of."""

    def __init__(self, page, url):
        self.page, self.url = page, url
        self.requests, self.errors = [], []
        self.pads = page.get_by_role("toolbar", name="Pads").get_by_role("button")
        self.kept = page.locator("#kept .pad")
        self.problem, self.news = page.locator("#problem"), page.locator("#news")
        page.add_init_script(EAVESDROP)
        page.on("request", lambda request: self.requests.append(request))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", lambda message: self.errors.append(message.text))

    def open(self, fragment="seed=100"):
        self.page.goto(f"{self.url}/#{fragment}")
        return self.settle()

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

    def last_order(self):
        self.settle()
        return [request for request in self.requests if request.url.endswith("/generate")][-1].post_data_json

    def generate(self, **order):
        """What the API gives to any other client."""
        return httpx.post(f"{self.url}/v1/generate", json=order, timeout=None).raise_for_status().content

    def forgive_failed_requests(self):
        self.errors[:] = [error for error in self.errors if not error.startswith("Failed to load resource")]


@pytest.fixture(scope="module")
def url():
    with running([DRUMS, PLAIN]) as base:
        yield base


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE_MS)
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Gives a `Studio` in a new profile, and checks afterwards that it was silent and stayed at home."""
    studios = []

    def visit(url, **device):
        device.setdefault("reduced_motion", "reduce")  # without a GPU, animation is costly
        context = browser.new_context(permissions=["clipboard-read", "clipboard-write"], **device)
        context.set_default_timeout(PATIENCE_MS)
        studios.append(Studio(context.new_page(), url))
        return studios[-1]

    yield visit
    for studio in studios:
        studio.page.context.close()
    for studio in studios:
        assert studio.errors == []
        assert {urlsplit(request.url).netloc for request in studio.requests} == {urlsplit(studio.url).netloc}


@pytest.fixture
def studio(visit, url):
    return visit(url)


def sample_of(wav):
    """What `EAVESDROP` notes of this sound."""
    return pytest.approx(soundfile.read(io.BytesIO(wav))[0][500], abs=1e-6)


def wav_file(name, audio):
    buffer = io.BytesIO()
    soundfile.write(buffer, audio, RATE, "PCM_24", format="WAV")
    return {"name": name, "mimeType": "audio/wav", "buffer": buffer.getvalue()}


def test_pads_play_and_download_the_sounds_of_their_seeds(studio):
    studio.open()
    expect(studio.pads.locator(".wave")).to_have_count(16)
    studio.pads.nth(2).click()
    studio.press("v", "Control+x")
    third, last = studio.generate(seed=102), studio.generate(seed=115)
    assert [hit["sample"] for hit in studio.heard(2)] == [sample_of(third), sample_of(last)]
    expect(studio.pads.last).to_have_attribute("aria-current", "true")
    assert studio.download() == ("drums-000115.wav", last)

    studio.press("n")
    seed = int(studio.settle().page.get_by_label("First seed").input_value())
    assert studio.download()[1] == studio.generate(seed=seed + 15) != last


def test_kept_sounds_outlive_their_model_and_make_a_pack(studio):
    studio.open().press("1", "k", "2", "k", "3", "k", "k", "1")
    studio.page.get_by_label("Tune to").select_option("F1")
    studio.settle().button("Keep").click()
    studio.press("4", "k")
    studio.button("Remove drums-000103").click()
    studio.button("Clear").click()
    expect(studio.kept).to_have_count(0)
    studio.button("Undo").click()
    expected = {
        "drums-000100.wav": studio.generate(seed=100),
        "drums-000101.wav": studio.generate(seed=101),
        "drums-000100-2.wav": studio.generate(seed=100, note="F1"),
    }
    # Transactions take turns, so this read ends after the writes.
    assert studio.page.evaluate("import('./studio/storage.js').then(m => m.storedSounds.all())")

    studio.page.route("**/v1/**", lambda route: route.abort())
    studio.page.reload()
    expect(studio.kept).to_have_count(3)
    studio.kept.nth(1).click()
    assert studio.heard(1)[0]["sample"] == sample_of(expected["drums-000101.wav"])
    with zipfile.ZipFile(io.BytesIO(studio.download("Download pack")[1])) as pack:
        assert [(name, pack.read(name)) for name in pack.namelist()] == list(expected.items())
    studio.forgive_failed_requests()


def test_a_full_storage_is_reported_and_the_pack_still_works(studio):
    devtools = studio.page.context.new_cdp_session(studio.page)
    devtools.send("Storage.overrideQuotaForOrigin", {"origin": studio.url, "quotaSize": 20_000})
    studio.open().press("k")
    expect(studio.problem).to_contain_text("storage is full")
    assert zipfile.ZipFile(io.BytesIO(studio.download("Download pack")[1])).namelist() == ["drums-000100.wav"]


def test_a_link_recreates_a_sound_and_notices_a_changed_model(studio, visit):
    studio.open()
    studio.page.locator("#piano").get_by_title("G#1").click()
    studio.page.get_by_label("Best of").fill("2")
    studio.page.get_by_role("slider", name="drive").fill("3")
    studio.settle().press("w")
    studio.button("Copy link").click()
    expect(studio.news).to_contain_text("Link copied")
    link = studio.page.evaluate("navigator.clipboard.readText()")
    expected = studio.generate(seed=105, note="G#1", best_of=2, controls={"drive": 3})
    assert studio.download()[1] == expected

    friend = visit(studio.url)
    friend.page.goto(link)
    assert friend.settle().download()[1] == expected
    expect(friend.page.get_by_label("Tune to")).to_have_value("G#1")
    expect(friend.problem).to_be_empty()
    friend.page.goto(link.replace("checksum=aaa", "checksum=ccc"))
    expect(friend.problem).to_contain_text("The model drums has changed since this link was made")


def test_a_bad_link_is_explained_and_the_studio_works_anyway(studio):
    reasons = {
        f"model={MARKUP}&seed=1": f"no model called “{MARKUP}”",
        "seed=4294967296": "seed must be a whole number from 0 to 4294967295",
        "seed=1&note=H9": "“H9” is not a note",
        "seed=1&best_of=0": "best-of must be",
        "seed=1&control.drive=NaN": "drive must be a number from 0.1 to 5",
        "seed=1&control.class=gong": "no choice called “gong”",
        "seed=1&control.__proto__=1": "no control called “__proto__”",
    }
    for fragment, reason in reasons.items():
        studio.page.goto(f"{studio.url}/#{fragment}")
        expect(studio.problem).to_contain_text(reason)
    expect(studio.settle().pads.locator(".wave")).to_have_count(16)
    studio.open("seed=4294967290")
    expect(studio.page.locator("#progress")).to_have_text("Seeds 4294967290 to 9")


def test_controls_come_from_what_the_model_declares(studio):
    page = studio.open().page
    across, pad = page.get_by_role("slider", name="across"), page.get_by_role("application", name="timbre")
    assert studio.last_order()["controls"] == {}
    expect(across).to_have_attribute("aria-valuetext", "by seed")
    expect(page.get_by_role("slider", name="drive")).to_have_accessible_description(f"Distortion. {MARKUP}")

    box = pad.bounding_box()
    pad.click(position={"x": 0.75 * box["width"], "y": 0.25 * box["height"]})
    assert studio.last_order()["controls"] == pytest.approx({"across": 1, "upward": 0.5}, abs=0.05)
    studio.button("Reset across").click()
    studio.button("Reset upward").click()
    pad.focus()
    studio.press("ArrowLeft", "ArrowLeft", "Shift+ArrowUp")
    page.get_by_label("class").select_option("hat")
    page.get_by_label("Tune to").select_option("F1")
    assert studio.last_order()["controls"] == {"class": "hat", "across": -0.4, "upward": 0.02}
    expect(across).to_have_value("-0.4")
    expect(studio.pads.first).to_have_accessible_name(re.compile("untuned"))

    page.get_by_label("Model").select_option(PLAIN.name)
    expect(page.locator("#controls")).to_be_empty()
    name, content = studio.settle().download()
    assert name.startswith("grosse_caisse_é")
    assert content == studio.generate(model=PLAIN.name, seed=100, note="F1")
    expect(page.locator("main img")).to_have_count(0)


def test_a_late_answer_does_not_replace_a_newer_one(studio):
    # The answers for seeds from 900 cannot be cancelled, and are held back until `release()`.
    studio.open().page.evaluate("""() => {
        const [send, gate] = [fetch, new Promise((resolve) => (window.release = resolve))];
        window.held = [];
        window.fetch = (path, options) => {
            if (!/"seed":9/.test(options.body)) return send(path, options);
            held.push(send(path, {...options, signal: null}));
            return held.at(-1).then((response) => gate.then(() => response));
        };
    }""")
    seed = studio.page.get_by_label("First seed")
    with studio.page.expect_request("**/generate"):
        seed.fill("900")
        seed.press("Enter")
    seed.fill("200")
    seed.press("Enter")
    studio.settle().page.evaluate("Promise.all(held).then(release)")
    studio.press("v")
    assert studio.settle().download()[0] == "drums-000215.wav"
    expect(studio.pads.locator(".seed")).to_have_text([str(200 + offset) for offset in range(16)])


def test_the_loop_plays_its_steps_on_the_audio_clock(studio):
    page = studio.open().page
    page.get_by_label("Tempo").fill("200")
    studio.button("Step 4").click()
    studio.button("Step 9").click()
    studio.press("e")
    studio.heard(1)
    studio.press("Space")
    hits = studio.heard(9)
    expect(page.locator(".step.now")).to_have_count(1)
    studio.press("Escape")
    expect(studio.button("Play the loop")).to_have_attribute("aria-pressed", "false")

    steps = np.array([hit["when"] - hits[0]["when"] for hit in hits]) / (60 / 200 / 4)
    assert steps == pytest.approx(steps.round(), abs=1e-6)
    # A stalled page drops hits, so one may be missing, but none may be off the pattern.
    pattern, played = np.array([0, 3, 4, 12]), set(steps.round() % 16)
    assert len(played) >= 3
    assert any(played <= set((pattern - first) % 16) for first in pattern)
    assert [hit["sample"] for hit in hits] == [sample_of(studio.generate(seed=106))] * len(hits)

    page.reload()
    expect(page.get_by_label("Tempo")).to_have_value("200")
    expect(page.locator(".step[aria-pressed=true]")).to_have_count(4)
    expect(studio.button("Step 4")).to_have_attribute("aria-pressed", "true")


def test_a_hit_chokes_the_one_before_without_a_click(studio):
    rendered = studio.open().page.evaluate("""async () => {
        const {Voice} = await import("./studio/voice.js");
        const context = new OfflineAudioContext(1, 8820, 44100);
        const [steady, silent] = [0, 1].map(() => context.createBuffer(1, 44100, 44100));
        steady.getChannelData(0).fill(1);
        const voice = new Voice(() => context);
        voice.hit(steady, 0);
        voice.hit(silent, 0.1);
        return [...(await context.startRendering()).getChannelData(0)];
    }""")
    level = np.array(rendered) / rendered[0]
    assert level[: int(0.08 * RATE)].min() == 1
    assert level[int(0.1 * RATE)] < 0.02
    assert level[-1] == 0
    assert np.abs(np.diff(level)).max() < 2 * np.pi * 60 / RATE  # no steeper than a kick's own sine


def test_a_file_is_scored_drawn_and_played(studio):
    page = studio.open().page
    file = wav_file(f"{MARKUP}.wav", 0.5 * np.sin(2 * np.pi * 200 * TIME))
    score = httpx.post(f"{studio.url}/v1/score", files={"file": file["buffer"]}, timeout=None).json()
    transfer = page.evaluate_handle(
        """([name, bytes]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([Uint8Array.from(bytes, (byte) => byte.charCodeAt())], name));
            return transfer;
        }""",
        [file["name"], file["buffer"].decode("latin-1")],
    )
    page.dispatch_event("body", "drop", {"dataTransfer": transfer})
    assert studio.heard(1)[0]["sample"] == sample_of(file["buffer"])
    expect(studio.settle().page.locator("#sound-name")).to_have_text(file["name"])
    expect(page.locator("#q")).to_have_text(f"{score['q']:.2f}")
    expect(page.locator("#pitch")).to_have_text(score["note"])
    expect(page.locator("#parts .high")).to_contain_text(["Too high, low or absent"])
    costs = map(float, page.locator("#parts .cost").all_text_contents())
    assert sum(costs) == pytest.approx(score["q"], abs=0.025)

    greens = page.locator("#spectrogram").evaluate("""canvas => {
        const {data} = canvas.getContext("2d").getImageData(canvas.width / 2, 0, 1, canvas.height);
        return [...data].filter((_, index) => index % 4 == 1).reverse();
    }""")
    assert 20 * 1000 ** ((np.argmax(greens) + 0.5) / len(greens)) == pytest.approx(200, rel=0.05)

    with page.expect_file_chooser() as chooser:
        studio.button("Score a file").click()
    chooser.value.set_files({**file, "name": "notes.txt", "buffer": b"not a sound"})
    expect(studio.problem).to_contain_text("notes.txt")
    expect(page.locator("#sound-name")).to_have_text(file["name"])
    transfer.evaluate("""transfer => {
        transfer.items.clear();
        transfer.items.add(new File([new Uint8Array(20_000_001)], "album.wav"));
    }""")
    page.dispatch_event("body", "drop", {"dataTransfer": transfer})
    expect(studio.problem).to_contain_text("album.wav is too large: the server takes up to 20 MB.")
    studio.forgive_failed_requests()


def test_a_busy_server_is_waited_for_and_a_lost_one_is_reported(studio):
    busy = {"status": 503, "headers": {"Retry-After": "1"}, "body": json.dumps({"message": "Busy."})}
    studio.page.route("**/generate", lambda route: route.fulfill(**busy), times=3)
    expect(studio.open().pads.locator(".wave")).to_have_count(16)
    expect(studio.problem).to_be_empty()

    studio.page.route("**/v1/**", lambda route: route.abort())
    studio.press("n")
    expect(studio.problem).to_contain_text("The server cannot be reached")
    studio.settle().press("1")
    assert studio.heard(1)[0]["sample"] == sample_of(studio.generate(seed=100))
    studio.page.unroute("**/v1/**")
    studio.button("Try again").click()
    expect(studio.page.locator("#progress")).to_contain_text("Seeds")
    expect(studio.page.locator(".stale")).to_have_count(0)
    studio.forgive_failed_requests()


def test_a_locked_server_gets_its_key_in_a_header_only(visit):
    with running([DRUMS], api_key="open-sesame") as url:
        studio = visit(url)
        studio.page.goto(url)
        for reason, key in ("needs a key", "wrong"), ("did not accept", "open-sesame"):
            expect(studio.page.get_by_role("dialog")).to_contain_text(reason)
            studio.page.keyboard.type(f"{key}\n")
        studio.settle().page.reload()
        expect(studio.settle().pads.locator(".wave")).to_have_count(16)
        studio.button("Copy link").click()
        expect(studio.news).to_contain_text("Link copied")
    addresses = [studio.page.evaluate("navigator.clipboard.readText()"), *(r.url for r in studio.requests)]
    assert "sesame" not in " ".join(addresses)
    studio.forgive_failed_requests()


def test_the_keyboard_reaches_everything_and_everything_has_a_name(studio):
    page = studio.open().page
    studio.press("Tab", "Tab", "Tab", "Tab", "ArrowDown", "ArrowRight", "Space", "Tab", "Enter")
    expect(studio.kept).to_have_accessible_name(re.compile(r"drums-000105, Q \d\.\d\d"))
    assert len(studio.heard(1)) == 1

    reached = []
    for _ in range(18):
        studio.press("Tab")
        reached.append(page.locator(":focus").aria_snapshot().splitlines()[0])
    for name in "Download WAV", "Play the loop", "Step 1", "Tune to", "timbre", "Download pack", "Remove":
        assert any(name in line for line in reached), (name, reached)
    unnamed = r"^\s*- (?:button|slider|combobox|spinbutton|application|toolbar)(?! \")"
    assert re.findall(unnamed, page.locator("body").aria_snapshot(), re.MULTILINE) == []

    page.get_by_label("First seed").press_sequentially("1234")
    assert studio.heard(0) == []


def test_a_phone_shows_it_all_and_a_tap_plays_once(visit, url):
    screen = {"width": 390, "height": 844}
    studio = visit(url, viewport=screen, has_touch=True, is_mobile=True, reduced_motion="no-preference")
    page = studio.open().page
    studio.pads.nth(5).tap()
    studio.button("Keep").tap()
    assert [hit["sample"] for hit in studio.heard(1)] == [sample_of(studio.generate(seed=105))]
    page.set_input_files("#file", wav_file("long" * 50 + ".wav", glide()))
    expect(studio.news).to_contain_text("Scored long")
    for width in 390, 320, 800:
        page.set_viewport_size({"width": width, "height": 844})
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_it_works_behind_a_proxy_prefix(studio):
    def proxy(route):
        route.fulfill(response=route.fetch(url=route.request.url.replace("/kicks/", "/", 1)))

    studio.page.route("**/kicks/**", proxy)
    studio.page.goto(f"{studio.url}/kicks/")
    expect(studio.settle().pads.locator(".wave")).to_have_count(16)
    assert all(request.url.startswith(f"{studio.url}/kicks/") for request in studio.requests)


@pytest.mark.cluster
def test_the_studio_on_ray_serve(visit, service_url):
    studio = visit(service_url).open("seed=42")
    expect(studio.pads.locator(".wave")).to_have_count(16)
    expect(studio.page.locator("#q")).to_have_text(re.compile(r"\d\.\d\d"))
    studio.press("2")
    heard, asked = (
        soundfile.read(io.BytesIO(wav))[0] for wav in (studio.download()[1], studio.generate(seed=43))
    )
    assert heard == pytest.approx(asked, abs=1e-3)  # a batch may change the last bits
