import shutil

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

SECONDS_OF_EACH_SOUND = """players => Promise.all(players.map(player => new Promise((resolve, reject) => {
    player.oncanplaythrough = () => resolve(player.duration);
    player.onerror = () => reject(player.error.message);
    player.preload = "auto";
    player.load();
})))"""


@pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")
def test_the_report_shows_and_plays_on_a_phone_without_a_network(trained, tmp_path):
    api = pytest.importorskip("playwright.sync_api")
    report = shutil.copyfile(trained / "report.html", tmp_path / "alone.html").as_uri()
    requests, errors = [], []
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(viewport={"width": 360, "height": 740}, offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: errors.append(message.text))  # where a blocked request would show
        page.goto(report)

        widths = page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth)")
        assert len(widths) >= 16
        assert all(widths)
        seconds = page.locator("audio").evaluate_all(SECONDS_OF_EACH_SOUND)
        assert seconds == pytest.approx([0.743] * len(widths), abs=0.001)

        page.get_by_role("button", name="Play real 0").click()
        api.expect(page.locator(".real audio").first).to_have_js_property("ended", True, timeout=30_000)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        browser.close()
    assert [url for url in requests if not url.startswith("data:")] == [report]
    assert errors == []
