"""The studio in Chromium: making, shaping, playing, scoring, keeping and sharing sounds."""

import io
import re
import zipfile

import httpx
import numpy as np
import pytest
from browsing import MARKUP, PLAIN, sample_of, wav_file
from glides import TIME
from playwright.sync_api import expect

from kickdist.audio import RATE
from kickdist.metrics.timbre import FEATURES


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


def test_groups_of_controls_fold_and_tell_what_is_set(studio):
    page = studio.open().page
    hiss, hum, room = (page.get_by_role("slider", name=name) for name in (f"Air {MARKUP}", "hum", "room"))
    expect(hiss).to_have_accessible_description("Noise.")
    expect(hum.or_(room)).to_have_count(0)
    page.locator("summary", has_text="low").click()
    hum.fill("0.5")
    hiss.fill("1")
    (noise := page.locator("summary", has_text="Noise")).click()
    expect(noise).to_contain_text("2 set")
    assert studio.last_order()["controls"] == {"hiss": 1, "hum": 0.5}
    studio.button("Reset Noise").click()
    assert studio.last_order()["controls"] == {}
    expect(studio.button("More like this").or_(page.get_by_role("slider", name="Humanise"))).to_have_count(0)


def test_a_file_is_scored_drawn_and_played(studio):
    page = studio.open().page
    file = wav_file(f"{MARKUP}.wav", 0.5 * np.sin(2 * np.pi * 200 * TIME))
    score = httpx.post(
        f"{studio.url}/v1/score?timbre=true", files={"file": file["buffer"]}, timeout=None
    ).json()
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
    expect(page.locator("#timbre li")).to_have_text([f"{name}{round(score[name])}" for name in FEATURES])
    costs = map(float, page.locator("#parts .cost").all_text_contents())
    assert sum(costs) == pytest.approx(score["q"], abs=0.025)

    greens = page.locator("#spectrogram").evaluate("""canvas => {
        const {data} = canvas.getContext("2d").getImageData(canvas.width / 2, 0, 1, canvas.height);
        return [...data].filter((_, index) => index % 4 == 1).reverse();
    }""")
    assert 20 * 1000 ** ((np.argmax(greens) + 0.5) / len(greens)) == pytest.approx(200, rel=0.05)

    with page.expect_file_chooser() as chooser:
        studio.button("Your own sound").click()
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
    studio.devtools.send("Storage.overrideQuotaForOrigin", {"origin": studio.url, "quotaSize": 20_000})
    studio.open().press("k")
    expect(studio.problem).to_contain_text("storage is full")
    assert zipfile.ZipFile(io.BytesIO(studio.download("Download pack")[1])).namelist() == ["drums-000100.wav"]


def test_a_link_recreates_a_sound_and_notices_a_changed_model(studio):
    studio.open()
    studio.page.locator("#piano").get_by_title("G#1").click()
    studio.page.get_by_label("Best of").fill("2")
    studio.page.get_by_role("slider", name="drive").fill("3")
    studio.settle().press("w")
    link = studio.copy_link()
    expected = studio.generate(seed=105, note="G#1", best_of=2, controls={"drive": 3})
    assert studio.download()[1] == expected

    studio.leave()
    studio.page.goto(link)
    assert studio.settle().download()[1] == expected
    expect(studio.page.get_by_label("Tune to")).to_have_value("G#1")
    expect(studio.problem).to_be_empty()
    studio.page.goto(link.replace("checksum=aaa", "checksum=ccc"))
    expect(studio.problem).to_contain_text("The model drums has changed since this link was made")


def test_a_bad_link_is_explained_and_the_studio_works_anyway(studio):
    reasons = {
        f"model={MARKUP}&seed=1": f"no model called “{MARKUP}”",
        "seed=4294967296": "seed must be a whole number from 0 to 4294967295",
        "seed=1&note=H9": "“H9” is not a note",
        "seed=1&best_of=0": "best-of must be",
        "seed=1&control.drive=NaN": "drive must be a number from 0.1 to 5",
        "seed=1&control.class=gong": "no choice called “gong”",
        "seed=1&source=AAAA": "drums makes no variations",
        "seed=1&control.__proto__=1": "no control called “__proto__”",
    }
    for fragment, reason in reasons.items():
        studio.page.goto(f"{studio.url}/#{fragment}")
        expect(studio.problem).to_contain_text(reason)
    expect(studio.settle().pads.locator(".wave")).to_have_count(16)
    studio.open("seed=4294967290")
    expect(studio.page.locator("#progress")).to_have_text("Seeds 4294967290 to 9")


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
