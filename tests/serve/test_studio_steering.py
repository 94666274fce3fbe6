"""The studio in Chromium, with the bundled models: variations, morphs, a kit, and all of it on a phone."""

import numpy as np
import pytest
from browsing import Studio, sample_of, wav_file
from glides import glide
from playwright.sync_api import expect
from served import ROUNDING, assert_same, samples

DRAG = """async pad => {
    const dataTransfer = new DataTransfer();
    pad.dispatchEvent(new DragEvent("dragstart", { dataTransfer }));
    const [file] = dataTransfer.files;
    const offer = dataTransfer.getData("DownloadURL");
    return [file.name, offer.startsWith(`audio/wav:${file.name}:blob:`), file.size];
}"""


@pytest.fixture(scope="module")
def url(bundled):
    return str(bundled.base_url).rstrip("/")


def selected(studio):
    return samples(studio.settle().download()[1])


def test_a_file_is_inverted_once_and_then_varied_and_shaped(studio, kick):
    page, file = studio.open().page, wav_file("mine.wav", glide())
    page.set_input_files("#file", file)
    expect(page.locator("#sound-name")).to_have_text("mine.wav")
    studio.settle().page.get_by_label("Method").select_option("rebuild")
    expect(page.locator("#sources b")).to_have_text(["Your sound", "Rebuilt"])
    point = kick.decode(studio.last_order("vary")["source"]["code"])
    page.locator("#sources .pad").last.click()
    assert_same(selected(studio), kick.vary(point, 1, 0)[0])

    page.locator(".axes").get_by_role("slider").first.fill("2")
    assert_same(selected(studio), kick.vary(point, 1, 0, controls={"fader1": 2})[0])
    page.get_by_label("Amount").fill("0.6")
    seed = int(page.get_by_label("First seed").input_value())
    assert_same(selected(studio), kick.vary(point, 1, 0.6, seed, controls={"fader1": 2})[0])
    assert sum(request.url.endswith("/invert") for request in studio.requests) == 1


def test_a_file_is_reshaped_and_a_pad_drags_out_as_a_file(studio, kick, tmp_path):
    page, file = studio.open().page, wav_file("mine.wav", glide())
    (tmp_path / "mine.wav").write_bytes(file["buffer"])
    page.set_input_files("#file", file)
    expect(page.locator("#progress")).to_have_text("Your sound and 15 reshaped copies")
    studio.press("1")
    assert_same(selected(studio), glide())
    studio.press("2", "k")
    seed = int(page.get_by_label("First seed").input_value())
    assert_same(selected(studio), kick.reshape(tmp_path / "mine.wav", 1, 0.3, seed)[0])
    expect(studio.kept).to_have_count(1)
    dragged = studio.pads.nth(1).evaluate(DRAG)
    assert dragged == [f"reshaped-mine-{seed:06}.wav", True, len(studio.download()[1])]


def test_more_like_this_starts_at_the_very_sound_and_has_a_link_and_a_way_back(studio):
    page = studio.open("seed=100&control.fader1=1.5").page
    original = selected(studio)
    studio.button("More like this").click()
    variation, link = selected(studio), studio.copy_link()
    assert np.abs(variation - original).max() > 10 * ROUNDING
    studio.press("1")
    assert_same(selected(studio), original)
    studio.button("Back").click()
    expect(page.locator("#progress")).to_have_text("Seeds 100 to 115")
    assert_same(selected(studio), original)

    page.goto(link)
    expect(studio.news).to_contain_text("The linked sound is on pad 2")
    assert_same(selected(studio), variation)
    page.goto(link.replace("model=kick", "model=kit"))
    expect(studio.problem).to_contain_text("from another model")
    studio.forgive_failed_requests()


def test_a_morph_goes_from_one_pad_to_another_in_the_chosen_layers(studio, kick):
    page = studio.open().page
    studio.press("b", "Escape", "2")
    expect(page.locator("#origin")).to_be_hidden()
    studio.press("b", "3")
    expect(page.locator("#progress")).to_have_text("A morph in 16 steps")
    studio.press("v")
    assert_same(selected(studio), kick.generate(1, 102)[0])
    page.get_by_role("checkbox").first.uncheck()
    assert_same(selected(studio), kick.morph(101, 102, 2, layers=kick.layers[1:])[1])


def test_a_humanised_loop_never_repeats_a_hit(studio):
    page = studio.open().page
    page.get_by_label("Tempo").fill("240")
    page.get_by_label("Humanise").fill("1")
    with page.expect_response("**/vary") as answer:
        studio.button("Play the loop").click()
    listing = page.request.get(f"{studio.url}/v1/models").json()
    assert answer.value.request.post_data_json["amount"] == listing["human_amount"]
    plain = sample_of(studio.generate(seed=100))
    while studio.heard(1)[-1]["sample"] == plain:  # until the takes are decoded
        pass
    assert np.diff([hit["sample"] for hit in studio.heard(5)]).all()


def test_the_loop_plays_a_kit_whose_rows_can_be_redrawn_or_follow_the_pads(studio):
    def strike(drum):
        studio.settle().button(f"Play {drum}").click()
        return studio.heard(1)[-1]["sample"]

    page = studio.open().page
    page.get_by_label("What the loop plays").select_option("kit")
    expect(page.locator(".drum .wave")).to_have_count(8)
    expect(page.locator(".drum").first).to_have_text("kick")
    first = strike("snare")
    studio.button("New snare").click()
    order = studio.last_order()
    assert order["controls"] == {"class": "snare"}
    assert (snare := strike("snare")) == sample_of(studio.generate(**order))
    assert snare != first
    studio.button("Play the selected sound as kick").click()
    studio.press("2")
    strike("snare")  # which must not take the kick's place

    page.reload()
    expect(page.locator(".drum .wave")).to_have_count(8)
    assert (strike("kick"), strike("snare")) == (sample_of(studio.generate(seed=101)), snare)
    page.get_by_label("Tempo").fill("240")
    studio.button("Play the loop").click()
    played = set()
    while len(played) < 8:  # a stalled page drops hits, so this may take more than a bar
        played |= {hit["sample"] for hit in studio.heard(1)}
    assert snare in played


def test_a_phone_shows_it_all_and_a_tap_plays_once(new_page, url):
    screen = {"width": 390, "height": 844}
    page = new_page(viewport=screen, has_touch=True, is_mobile=True, reduced_motion="no-preference")
    studio = Studio(page, url).open()
    expect(page.locator(".xy")).to_contain_text("→")
    for seen in (studio.pads.first, studio.pads.last, page.locator(".axes").get_by_role("slider").first):
        expect(seen).to_be_in_viewport()
    studio.pads.nth(5).tap()
    studio.button("Keep").tap()
    assert [hit["sample"] for hit in studio.heard(1)] == [sample_of(studio.generate(seed=105))]
    page.get_by_label("What the loop plays").select_option("kit")
    page.set_input_files(
        "#file", {**wav_file("long" * 50 + ".wav", glide()), "buffer": studio.generate(seed=1)}
    )
    expect(page.locator("#sources .pad")).to_have_count(1)
    for width in 390, 320, 800:
        page.set_viewport_size({"width": width, "height": 844})
        assert page.evaluate("document.documentElement.scrollWidth") == width
    studio.leave()
