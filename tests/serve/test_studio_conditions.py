"""The studio in Chromium, with slow, lost, locked and real servers, and without a pointer."""

import io
import json
import re

import pytest
import soundfile
from browsing import DRUMS, sample_of, wav_file
from glides import glide
from local_service import running
from playwright.sync_api import expect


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


def test_a_locked_server_gets_its_key_in_a_header_only(studio):
    with running([DRUMS], api_key="open-sesame") as url:
        studio.url = url
        studio.page.goto(url)
        for reason, key in ("needs a key", "wrong"), ("did not accept", "open-sesame"):
            expect(studio.page.get_by_role("dialog")).to_contain_text(reason)
            studio.page.keyboard.type(f"{key}\n")
        studio.settle().page.reload()
        expect(studio.settle().pads.locator(".wave")).to_have_count(16)
        assert "sesame" not in " ".join([studio.copy_link(), *(request.url for request in studio.requests)])
    studio.forgive_failed_requests()


def test_it_works_behind_a_proxy_prefix(studio):
    def proxy(route):
        route.fulfill(response=route.fetch(url=route.request.url.replace("/kicks/", "/", 1)))

    studio.page.route("**/kicks/**", proxy)
    studio.page.goto(f"{studio.url}/kicks/")
    expect(studio.settle().pads.locator(".wave")).to_have_count(16)
    assert all(request.url.startswith(f"{studio.url}/kicks/") for request in studio.requests)


def test_the_keyboard_reaches_everything_and_everything_has_a_name(studio):
    page = studio.open().page
    studio.press("Tab", "Tab", "Tab", "Tab", "ArrowDown", "ArrowRight", "Space", "Tab", "Enter")
    expect(studio.kept).to_have_accessible_name(re.compile(r"drums-000105, Q \d\.\d\d"))
    assert len(studio.heard(1)) == 1

    reached = []
    for _ in range(40):
        studio.press("Tab")
        if not (focus := page.locator(":focus")).count():  # it has left the page
            break
        reached.append(focus.aria_snapshot().splitlines()[0])
    for name in "Download WAV", "Play the loop", "Step 1", "Tune to", "timbre", "Download pack", "Remove":
        assert any(name in line for line in reached), (name, reached)
    unnamed = r"^\s*- (?:button|slider|combobox|spinbutton|application|toolbar)(?! \")"
    assert re.findall(unnamed, page.locator("body").aria_snapshot(), re.MULTILINE) == []

    page.get_by_label("First seed").press_sequentially("1234")
    assert studio.heard(0) == []


@pytest.mark.cluster
def test_the_studio_on_ray_serve(studio, service_url):
    studio.url = service_url
    studio.open("seed=42")
    expect(studio.pads.locator(".wave")).to_have_count(16)
    expect(studio.page.locator("#q")).to_have_text(re.compile(r"\d\.\d\d"))
    studio.press("2")
    heard, asked = (
        soundfile.read(io.BytesIO(wav))[0] for wav in (studio.download()[1], studio.generate(seed=43))
    )
    assert heard == pytest.approx(asked, abs=1e-3)  # a batch may change the last bits

    studio.page.set_input_files("#file", wav_file("mine.wav", glide()))  # for a replica to reshape
    expect(studio.page.locator("#progress")).to_contain_text("reshaped copies")
    studio.page.get_by_label("Method").select_option("rebuild")  # and to invert
    expect(studio.page.locator("#sources .pad")).to_have_count(2)
    studio.settle().press("2", "b", "v")
    expect(studio.page.locator("#progress")).to_have_text("A morph in 16 steps")
    assert studio.download("Download kit")[0].endswith(".zip")
