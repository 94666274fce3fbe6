"""`kickdist studio`, as a process: its training routes, and the way from a drop to a kit in Chromium."""

import base64
import io
import os
import re
import signal
import sys
import zipfile
from contextlib import contextmanager

import numpy as np
import pytest
from browsing import Studio
from clusters import wait_for
from glides import TIME, glides, noise
from local_service import running
from playwright.sync_api import expect
from served import Server, connect, drum, refusal, status_of, unfinished

import kickdist
from kickdist.audio.writing import wav_bytes
from serve.catalogue import Catalogue
from serve.library import Library
from serve.workshop import MAX_FILE_BYTES

PACK = {f"My pack/Kicks/{index}.wav": wav_bytes(each) for index, each in enumerate(glides(5, seed=0))}
PACK |= {
    f"My pack/HH/{seed}.wav": wav_bytes(noise(-15, seed=seed) * np.exp(-TIME / 0.03)) for seed in range(5)
}
PACK |= {"My pack/Loops/1.wav": wav_bytes(np.tile(glides(1, seed=1)[0], 3)), "My pack/odd.wav": b"?"}

DROP = """files => {
    const dataTransfer = new DataTransfer();
    for (const [name, text] of files) {
        dataTransfer.items.add(new File([Uint8Array.from(atob(text), (each) => each.charCodeAt(0))], name));
    }
    dispatchEvent(new DragEvent("drop", { dataTransfer }));
}"""


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def drop(page, files):
    page.evaluate(DROP, [(name, base64.b64encode(content).decode()) for name, content in files.items()])


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    out = tmp_path_factory.mktemp("base") / "tiny"
    return kickdist.fit({"size": "tiny", "out": out, "train.steps": 2, "train.score": "kad"}).folder


@contextmanager
def started(folder, base, **variables):
    (folder / "tmp").mkdir(exist_ok=True)
    browser = f"{sys.executable} -c \"import sys; open(r'{folder}/opened', 'w').write(sys.argv[1])\" %s"
    own = {"KICKDIST_LIBRARY": str(folder / "library"), "TMPDIR": str(folder / "tmp"), "BROWSER": browser}
    command = [sys.executable, "-m", "kickdist", "studio", base, "--port", 0]
    with Server(command, folder, os.environ | own | variables) as server:
        server.url = server.wait_until(lambda: re.search(r"is at (\S+)\. ", server.output()))[1]
        server.folder = folder
        yield server


@pytest.fixture(scope="module")
def own(tmp_path_factory, base):
    """It ends by Ctrl-C while it trains, which must leave no process and no upload."""
    with started(tmp_path_factory.mktemp("studio"), base) as server, connect(server.url) as client:
        server.client = client
        yield server
        train(client, upload(client, PACK), minutes=100).raise_for_status()
        server.stop(lambda pid: os.kill(pid, signal.SIGINT))
        assert "Traceback" not in server.output()
        assert not list(server.folder.glob("tmp/kickdist-*"))


def upload(client, files):
    pack = client.post("/v1/packs").json()["pack"]
    for name, content in files.items():
        client.post(f"/v1/packs/{pack}/files", params={"name": name}, content=content).raise_for_status()
    return pack


def train(client, pack, **order):
    return client.post("/v1/training", json={"pack": pack, "name": "x", "start_from": "tiny"} | order)


def test_drop_train_play_and_download_a_kit(own, new_page):
    wait_for((own.folder / "opened").exists)
    studio = Studio(new_page(), own.url).open()
    page = studio.page
    drop(page, {"My pack.zip": zipped(PACK)})
    expect(page.locator("#kinds")).to_have_text(re.compile("hat 5.*kick 5"))
    expect(page.locator("#found")).to_have_text("Found 12 files: 1 in loops, 1 with no telling name.")
    page.get_by_label("Minutes").fill("0.06")
    studio.button("Start training").click()
    studio.press("2")
    assert studio.heard(1)  # the pads play meanwhile
    page.locator("#run-sounds .pad").first.click()
    assert studio.heard(1)

    expect(studio.news).to_contain_text("My_pack is in the model menu")
    expect(studio.settle().page.get_by_label("Model", exact=True)).to_have_value("My_pack")
    assert set(studio.pads.locator(".kind").all_inner_texts()) == {"hat", "kick"}
    expect(page.locator(".drum .wave")).to_have_count(2)
    with zipfile.ZipFile(io.BytesIO(studio.download("Download kit")[1])) as kit:
        (sfz,) = (name for name in kit.namelist() if name.endswith(".sfz"))
        assert re.findall(r"key=(\d+)", kit.read(sfz).decode()) == ["36", "42"]

    name, content = studio.download("Download")
    drop(page, {name: content})
    expect(studio.news).to_contain_text("My_pack-2 is in the model menu")
    studio.settle().leave()

    restarted = Catalogue([drum()])
    Library(own.folder / "library", restarted)
    assert [model.name for model in restarted] == ["drum", "My_pack", "My_pack-2"]
    assert restarted.get("My_pack").classes == ("hat", "kick")


def test_a_folder_is_sent_with_its_paths_and_training_can_be_cancelled(own, new_page, tmp_path):
    for name, content in PACK.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    studio = Studio(new_page(), own.url).open()
    studio.page.set_input_files("#folder", tmp_path / "My pack")
    expect(studio.page.locator("#kinds")).to_contain_text("kick 5")
    studio.button("Start training").click()
    expect(studio.page.locator("#run-words")).to_contain_text("My_pack")
    assert refusal(train(own.client, upload(own.client, PACK))) == (409, None)
    studio.button("Cancel training").click()
    expect(studio.news).to_contain_text("cancelled")
    assert own.process.children() == []


def test_names_choose_no_path_and_a_failure_says_why(own):
    names = ["../../escape.wav", str(own.folder / "escape.wav"), "a\0b.wav"]
    pack = upload(
        own.client, dict.fromkeys(names, PACK["My pack/Kicks/0.wav"]) | {"../escape.zip": zipped({})}
    )
    assert train(own.client, pack, name="../../escape").status_code == 200
    assert refusal(own.client.post(f"/v1/packs/{pack}/files?name=late")) == (409, None)
    wait_for(lambda: own.client.get("/v1/training").json()["status"] == "failed")
    assert (
        own.client.get("/v1/training").json()["message"].startswith("Too few usable sounds in your samples")
    )
    assert not list(own.folder.parent.rglob("*escape*"))


def test_uploads_have_limits_and_the_same_guards(own):
    client, pack = own.client, upload(own.client, {"cut.zip": b"PK"})
    with unfinished(
        own.url, f"/v1/packs/{pack}/files?name=a", f"Content-Length: {MAX_FILE_BYTES + 1}"
    ) as sent:
        assert status_of(sent) == 413
    assert "damaged" in client.post(f"/v1/packs/{pack}/kinds").json()["message"]
    assert refusal(train(client, pack, start_from="/etc/passwd")) == (422, "start_from")
    assert "junk is damaged" in client.post("/v1/library?name=junk", content=b"junk").json()["message"]
    assert refusal(client.post("/v1/packs", headers={"Origin": "https://other.example"})) == (403, "Origin")
    assert refusal(client.get("/v1/library?name=tiny", headers={"Host": "rebound.example"})) == (403, "Host")


def test_a_key_guards_training_and_the_plain_service_has_none(tmp_path, base):
    with started(tmp_path, base, KICKDIST_API_KEY="sesame") as server:
        assert [connect(server.url, key).post("/v1/packs").status_code for key in (None, "sesame")] == [
            401,
            200,
        ]
    with running([drum()]) as url, connect(url) as client:
        assert (client.post("/v1/packs").status_code, client.get("/v1/models").json()["trains"]) == (
            404,
            False,
        )
