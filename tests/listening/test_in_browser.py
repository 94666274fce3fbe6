import shutil

import pytest
import soundfile

from kickdist.evaluation.listening.design import REFERENCE
from kickdist.evaluation.listening.results import Results, write_report
from kickdist.evaluation.listening.study import sound_file

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

NOTE_WHAT_PLAYS = """
window.played = [];
const start = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function () {
  played.push(this.buffer.getChannelData(0).reduce((peak, sample) => Math.max(peak, sample)));
  start.call(this);
};"""


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("chromium is not on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(viewport={"width": 360, "height": 740}), []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: errors.append(error))
    page.add_init_script(NOTE_WHAT_PLAYS)
    yield page
    page.close()
    assert errors == []


def peaks(study, *stimuli):
    files = [sound_file(study.folder / "sounds", stimulus) for stimulus in stimuli]
    return pytest.approx([soundfile.read(file)[0].max() for file in files], abs=1e-4)


def test_a_listener_takes_the_test_by_keyboard_through_a_restart_and_a_reload(study, hosted, page):
    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    def arrive(pair):
        page.get_by_text(f"Pair {pair + 1} of 7", exact=True).wait_for()

    def judge(pair):
        """For the condition that was given first."""
        arrive(pair)
        trial = study.listeners()[0].trials[pair]
        press("a", "b", "ArrowLeft" if trial.a < trial.b else "ArrowRight", "Enter")

    with hosted() as server:
        page.goto(server.url)
        page.get_by_role("button", name="Play a test sound").wait_for()
        press("Tab", "N", "Enter")
        arrive(0)
        assert page.locator("#question").inner_text() == "Which is <b>better</b>?"
        press("a", "ArrowLeft", "Enter")
        assert page.locator("#next").is_disabled()  # until both are heard
        judge(0)
        arrive(1)
        first = study.listeners()[0].trials[0]
        assert page.evaluate("played") == peaks(study, first.a, first.a, first.b)
        assert page.evaluate("document.documentElement.scrollWidth") == 360

    judge(1)
    page.get_by_text("cannot be reached").wait_for()
    with hosted(server.server_address[1]):
        press("Enter")
        arrive(2)
        page.reload()
        page.get_by_role("button", name="Continue at pair 3 of 7").wait_for()
        press("Enter")
        for pair in range(2, 7):
            judge(pair)
        page.get_by_label("What did you listen for?").fill("a punch")
        assert page.get_by_role("group", name="change your mind").is_hidden()
        press("Tab", "Space", "Tab", "ArrowRight", "Tab", "Enter")
        page.get_by_role("button", name="Start for another listener").click()
        page.get_by_role("button", name="Start", exact=True).click()
        arrive(0)
        for name in ("Play A", "Play B"):
            page.get_by_role("button", name=name).click()
        page.get_by_label("Choose B").check()
        page.get_by_role("button", name="Next").click()
        arrive(1)

    page.goto(write_report(Results(study, finished_only=True)).as_uri())
    assert page.locator(".matrix b").all_inner_texts() == ["100%", "100%", "0%", "100%", "0%", "0%"]
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    finished, unfinished = study.listeners()
    assert (finished.name, finished.comment, Results(study).consistency().share) == ("N", "a punch", 1)
    assert [answer.choice for answer in unfinished.answers] == ["b"]
    assert (finished.noticed_repeats, finished.changed_mind) == (True, False)


@pytest.mark.parametrize("study", ["with_reference"], indirect=True)
def test_a_reference_must_be_heard_before_a_choice(study, hosted, page):
    with hosted() as server:
        page.goto(server.url)
        page.get_by_role("button", name="Start", exact=True).click()
        for name in ("Play A", "Play B"):
            page.get_by_role("button", name=name, exact=True).click()
        assert page.get_by_label("Choose A").is_disabled()
        for key in ("r", "ArrowLeft", "Enter"):
            page.keyboard.press(key)
        page.get_by_text("Pair 2 of 6").wait_for()
    (listener,) = study.listeners()
    first = listener.trials[0]
    assert page.evaluate("played") == peaks(study, first.a, first.b, (REFERENCE, first.a[1]))
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert [answer.choice for answer in listener.answers] == ["a"]
