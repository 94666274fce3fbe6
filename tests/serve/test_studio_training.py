"""`kickdist studio`, as a process: its training routes, and the way from a drop to a kit in Chromium."""

import base64
import io
import os
import re
import shutil
import signal
import sys
import zipfile
from contextlib import closing, contextmanager
from http.client import HTTPResponse
from pathlib import Path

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
from kickdist.inference import NEWEST_KICK
from serve.catalogue import Catalogue
from serve.library import Library
from serve.web import bodies
from serve.workshop import MAX_FILE_BYTES, Workshop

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
    drop(page, {"My pack.zip": zipped(PACK), "Cut.zip": b"PK"})
    expect(studio.problem).to_contain_text("Cannot open Cut.zip")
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


@pytest.fixture
def shop(tmp_path, base):
    """A client of a studio in this process, whose library is `tmp_path / "library"`."""
    with running([base], library=tmp_path / "library") as url, connect(url) as client:
        yield client


@pytest.mark.parametrize("name", ["\0", "\0.wav", "\0.zip", "/", ".", "a/\0/b.wav"])
def test_no_name_is_a_fault_of_the_server(shop, name):
    pack = upload(shop, {name: b"?", "kick.wav": b"?"})
    assert shop.post(f"/v1/packs/{pack}/kinds").json()["kick"] == 1
    assert shop.post("/v1/library", params={"name": name}, content=b"?").status_code == 422
    assert shop.get("/v1/library", params={"name": name}).status_code == 422


def test_a_bad_zip_is_named_and_the_rest_is_used(shop):
    pack = upload(shop, {"Good.zip": zipped(PACK)})
    added = shop.post(f"/v1/packs/{pack}/files", params={"name": "More/Cut.zip"}, content=b"PK").json()
    assert added["left_out"].startswith("Cannot open More/Cut.zip: it is damaged")
    assert shop.post(f"/v1/packs/{pack}/kinds").json()["kick"] == 5
    assert "Cut.zip" in shop.post(f"/v1/packs/{upload(shop, {'Cut.zip': b'PK'})}/kinds").json()["message"]


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_replaced_upload_is_not_held_open(shop):
    pack = upload(shop, {"Good.zip": zipped(PACK), "Cut.zip": b"PK", "kick.wav": b"?"})
    shop.post(f"/v1/packs/{pack}/kinds").raise_for_status()
    upload(shop, {})
    descriptors = Path("/proc/self/fd").glob("*")  # psutil leaves out files that are deleted
    assert not [each for each in descriptors if pack in os.path.realpath(each)]


@pytest.mark.parametrize("path", ["/v1/packs/{}/files?name=a", "/v1/library?name=a"])
def test_a_large_upload_that_stalls_is_given_no_longer_than_a_small_one(shop, path, monkeypatch):
    monkeypatch.setattr(bodies, "ARRIVAL_SECONDS", 0.05)
    with unfinished(shop.base_url, path.format(upload(shop, {})), "Content-Length: 9") as connection:
        answer = HTTPResponse(connection)
        answer.begin()
        assert (answer.status, b" 0.05 seconds" in answer.read()) == (408, True)


def test_a_deleted_model_plays_on_and_says_that_its_file_is_gone(shop, base, tmp_path):
    shop.post("/v1/library?name=mine", content=(base / "best.safetensors").read_bytes()).raise_for_status()
    shutil.rmtree(tmp_path / "library")
    assert shop.post("/v1/generate", json={"model": "mine"}).status_code == 200
    assert refusal(gone := shop.get("/v1/library?name=mine")) == (404, None)
    assert "mine" in gone.json()["message"]
    assert refusal(train(shop, upload(shop, PACK), start_from="mine")) == (404, None)


def test_dangling_links_in_the_library_are_left_out(base, tmp_path, caplog):
    Library(tmp_path, Catalogue([drum()])).add(base / "best.safetensors", "mine")
    (tmp_path / "gone.json").symlink_to(tmp_path / "nowhere")
    (tmp_path / "half.json").write_text('{"format_version": 1, "name": "half"}')
    (tmp_path / "half.safetensors").symlink_to(tmp_path / "nowhere")
    Library(tmp_path, catalogue := Catalogue([drum()]))
    assert [model.name for model in catalogue] == ["drum", "mine"]
    assert "gone.json" in caplog.text
    assert "half.json" in caplog.text


def test_a_library_that_cannot_be_written_is_refused_before_training(shop, tmp_path):
    (tmp_path / "library").touch()  # which stops root as well
    assert refusal(refused := train(shop, upload(shop, PACK))) == (409, None)
    assert "KICKDIST_LIBRARY" in refused.json()["message"]
    assert shop.get("/v1/training").json() is None


def test_a_model_that_cannot_be_saved_is_offered_for_download(shop, new_page, tmp_path):
    studio = Studio(new_page(), str(shop.base_url).rstrip("/"))
    train(shop, upload(shop, PACK), name="mine", minutes=0.01).raise_for_status()
    (tmp_path / "library").rmdir()
    (tmp_path / "library").touch()
    expect(studio.open().problem).to_contain_text("mine could not be saved")
    studio.page.reload()
    upload(shop, {})
    expect(studio.settle().problem).to_contain_text("mine could not be saved")
    name, content = studio.download("Download")
    (tmp_path / name).write_bytes(content)
    assert kickdist.load(tmp_path / name).checksum == shop.get("/v1/models").json()["models"][-1]["checksum"]


@pytest.mark.parametrize(("number", "left"), [(signal.SIGHUP, 0), (signal.SIGKILL, 1)])
def test_the_trainer_ends_with_the_studio_and_the_next_start_clears_up(
    tmp_path, base, monkeypatch, number, left
):
    def start_another():
        return closing(Workshop(Library(tmp_path / "library", Catalogue([drum()]))))

    def uploads():
        return list(tmp_path.glob("tmp/kickdist-studio-*/*/files.zip"))

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "tmp"))
    with started(tmp_path, base) as server, connect(server.url) as client:
        train(client, upload(client, PACK), minutes=100).raise_for_status()
        with start_another():
            pass
        assert len(uploads()) == 1
        server.stop(lambda pid: os.kill(pid, number))
    assert len(uploads()) == left
    with start_another():
        pass
    assert not list(tmp_path.glob("tmp/kickdist-*"))


def test_names_that_move_work_in_a_link_and_as_a_model_to_start_from(new_page, tmp_path):
    with running([drum(), NEWEST_KICK], library=tmp_path) as url, connect(url) as client:
        studio = Studio(new_page(), url).open("model=kick-latest&seed=1")
        expect(studio.page.get_by_label("Model", exact=True)).to_have_value(NEWEST_KICK)
        saved = client.get("/v1/library?name=kick-latest")
        assert f"{NEWEST_KICK}.safetensors" in saved.headers["content-disposition"]
        assert train(client, upload(client, PACK), start_from="kick-latest").json()["status"] == "preparing"
