"""What /v1/generate, /v1/score and /v1/models answer, without Ray."""

import io
import json
import sys
import zipfile
from urllib.parse import unquote

import numpy as np
import pytest
import soundfile
from local_service import running
from served import CURSED_SEED, connect, drum, metric, refusal, samples

import kickdist
from kickdist.export.writing import export
from kickdist.inference import NEWEST_KICK
from kickdist.inference.loading import find_model
from kickdist.inference.request import MAX_SEED
from serve.passes import Job, passes, render_all
from serve.web.schemas import MAX_BEST_OF, MAX_COUNT


@pytest.mark.parametrize(
    "options",
    [{}, {"note": "F1", "best_of": 3, "controls": {"drive": 2}, "rate": 48000}],
    ids=["plain", "all"],
)
def test_one_sound_is_the_file_that_the_command_line_writes(local, tmp_path, options):
    model = drum()
    (path,) = export(model, model.request(42, **options), 1, tmp_path, bits=16)
    response = local.post("/v1/generate", json={"seed": 42, "bits": 16, **options})
    assert response.content == path.read_bytes()
    assert response.headers["content-type"] == "audio/wav"
    assert response.headers["content-disposition"] == f'attachment; filename="{path.name}"'
    facts = [response.headers.get(f"x-kickdist-{name}") for name in ("model", "checksum", "seed", "tuned")]
    assert facts == ["drum", model.checksum, "42", "true" if options else None]
    q = kickdist.quality(kickdist.read(path)).q
    assert float(response.headers["x-kickdist-q"]) == pytest.approx(q, abs=0.01)


def test_an_empty_body_gives_a_random_seed_that_makes_the_sound_again(local):
    first, *others = (local.post("/v1/generate") for _ in range(3))
    again = local.post("/v1/generate", json={"seed": int(first.headers["x-kickdist-seed"])})
    assert again.content == first.content
    assert any(other.content != first.content for other in others)


def test_several_sounds_come_as_a_zip_with_a_manifest(local):
    response = local.post("/v1/generate", json={"seed": 5, "count": 18})  # more than one pass holds
    assert response.headers["content-type"] == "application/zip"
    pack = zipfile.ZipFile(io.BytesIO(response.content))
    sounds = json.loads(pack.read("manifest.json"))["sounds"]
    assert [sound["seed"] for sound in sounds] == list(range(5, 23))
    assert pack.namelist() == [*(sound["file"] for sound in sounds), "manifest.json"]
    made = np.stack([samples(pack.read(sound["file"])) for sound in sounds])
    np.testing.assert_allclose(made, drum().generate(18, 5), atol=2**-23)
    assert sounds[-1]["q"] == pytest.approx(kickdist.quality(made[-1]).q, abs=0.001)


def test_a_sound_without_pitch_says_that_it_is_not_tuned(local):
    response = local.post("/v1/generate", json={"seed": 1, "note": "F1", "controls": {"class": "hat"}})
    assert response.headers["x-kickdist-tuned"] == "false"


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ('{"sead": 1}', "sead"),
        ('{"seed": -1}', "seed"),
        ('{"seed": "1"}', "seed"),
        ('{"seed": true}', "seed"),
        ('{"seed": NaN}', "seed"),
        (f'{{"seed": {MAX_SEED}, "count": 2}}', "seed"),
        ('{"count": 0}', "count"),
        (f'{{"count": {MAX_COUNT + 1}}}', "count"),
        (f'{{"best_of": {MAX_BEST_OF + 1}}}', "best_of"),
        ('{"note": "H1"}', "note"),
        ('{"note": "C9"}', "note"),
        ('{"bits": 8}', "bits"),
        ('{"rate": 1}', "rate"),
        ('{"model": "drun"}', "model"),
        ('{"model": "kick"}', "model"),  # bundled, but not being served
        ('{"controls": []}', "controls"),
        ('{"controls": {"drove": 1}}', "controls.drove"),
        ('{"controls": {"drive": NaN}}', "controls.drive"),
        ('{"controls": {"drive": 1e999}}', "controls.drive"),
        pytest.param(f'{{"controls": {{"drive": {10**400}}}}}', "controls.drive", id="vast"),
        ('{"controls": {"drive": null}}', "controls.drive"),
        ('{"controls": {"drive": true}}', "controls.drive"),
        ('{"controls": {"class": 1}}', "controls.class"),
    ],
)
def test_a_bad_field_is_named(local, body, field):
    assert refusal(local.post("/v1/generate", content=body)) == (422, field)


@pytest.mark.parametrize("body", [b"{", b"[]", b"\xff\xfe", b'{"note": "\\ud800"}', b"[" * 5000], ids=len)
def test_a_body_that_is_no_json_object_is_refused(local, body):
    assert refusal(local.post("/v1/generate", content=body)) == (400, None)


def test_wrong_addresses_and_methods_are_explained(local):
    assert refusal(local.get("/v1/nothing")) == (404, None)
    assert refusal(wrong := local.get("/v1/generate")) == (405, None)
    assert wrong.headers["allow"] == "POST"


def test_a_fault_in_a_pass_fails_its_own_job_alone():
    model = drum(cursed=True)
    before, cursed, after = render_all([Job(model, model.request(CURSED_SEED + i)) for i in (-1, 0, 1)], 16)
    assert cursed.status == 500
    np.testing.assert_array_equal(after.candidates, model.render([model.request(CURSED_SEED + 1)])[0])
    assert before.candidates.shape == after.candidates.shape


def test_a_fault_of_the_model_tells_the_caller_nothing_of_the_server(local):
    response = local.post("/v1/generate", json={"model": "cursed", "seed": CURSED_SEED})
    assert refusal(response) == (500, None)
    assert "secret" not in response.text


def test_a_pass_holds_one_model_and_no_more_than_a_batch():
    one, other = drum(), drum()
    wanted = [(one, 3), (other, 1), (one, 1), (one, 1), (one, 6), (other, 2)]
    groups = passes([Job(model, model.request(0, best_of=size)) for model, size in wanted], 4)
    assert [[job.request.best_of for job in group] for group in groups] == [[3, 1], [1], [6], [1, 2]]


def test_a_model_name_stays_text_in_headers():
    name = '太鼓 "1"\r\nSet-Cookie: a=b'
    with running([drum(name)]) as url, connect(url) as client:
        headers = client.post("/v1/generate", json={"model": name, "seed": 1}).headers
        assert metric(client, "kickdist_sounds_total", model=name) == 1
    assert unquote(headers["x-kickdist-model"]) == name
    assert unquote(headers["content-disposition"]).endswith("UTF-8''太鼓_1_Set-Cookie_a_b-000001.wav")
    assert "set-cookie" not in headers


def test_the_listing_gives_models_controls_and_limits(local):
    listing = local.get("/v1/models").json()
    assert (listing["default"], [model["name"] for model in listing["models"]]) == (
        "drum",
        ["drum", "cursed"],
    )
    menu, knob = listing["models"][0]["controls"]
    assert (menu["choices"], knob["default"], knob["high"]) == (["kick", "hat"], 0.5, 5)
    assert listing["models"][0]["step"] == 7
    assert set(listing["limits"]) == {"count", "best_of", "seed", "upload_bytes", "notes"}


def test_an_upload_scores_as_on_the_command_line(local, cli, tmp_path):
    path = tmp_path / "mine.flac"
    soundfile.write(path, drum().generate(1, rate=48000)[0], 48000)
    (expected,) = json.loads(cli("score", path, "--format", "json").out)
    form = local.post("/v1/score", files={"file": (path.name, path.read_bytes())}).json()
    raw = local.post("/v1/score", content=path.read_bytes()).json()
    assert form == pytest.approx(expected | {"file": "mine.flac"})
    assert raw == pytest.approx(expected | {"file": "upload"})
    (expected,) = json.loads(cli("score", path, "--timbre", "--format", "json").out)
    full = local.post("/v1/score?timbre=true", content=path.read_bytes()).json()
    assert full == pytest.approx(expected | {"file": "upload"})
    assert refusal(local.post("/v1/score?timbre=much", content=b"x")) == (422, "timbre")


def _wav(audio, rate=44100):
    soundfile.write(buffer := io.BytesIO(), audio, rate, "FLOAT", format="WAV")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"<html>", "web page"),
        (b"RIFF\0\0\0\0WAVE", "header"),
        (_wav(np.zeros(100)), "silence"),
        (_wav(np.full(100, np.nan)), "NaN"),
        (_wav(np.ones(61_000), 1000), "over the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_upload_that_is_no_sound_is_explained(local, content, cause):
    response = local.post("/v1/score", files={"file": ("a.wav", content)})
    assert refusal(response) == (422, "file")
    assert cause in response.json()["message"]


def test_a_form_must_hold_the_one_file(local):
    assert refusal(local.post("/v1/score", files={"sound": b"x"})) == (422, "file")
    assert refusal(local.post("/v1/score", files={"file": b"x"}, data={"mode": "a"})) == (422, "mode")
    for kind in ("multipart/form-data", "multipart/form-data; boundary=a"):
        assert refusal(local.post("/v1/score", content=b"x", headers={"content-type": kind})) == (400, "file")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_model_whose_name_is_not_utf8_is_listed_counted_and_played(tmp_path):
    (path := tmp_path / "Ca\udcf1a.safetensors").symlink_to(find_model("kick"))
    with running([path]) as url, connect(url) as client:
        assert client.get("/v1/models").json()["default"] == "Caña"
        assert client.post("/v1/generate", json={"model": "Caña"}).status_code == 200
        assert metric(client, "kickdist_sounds_total", model="Caña") == 1


def test_names_that_move_stand_for_the_newest_models():
    with running([drum(), "kick-latest"]) as url, connect(url) as client:
        listing = client.get("/v1/models").json()
        assert [model["name"] for model in listing["models"]] == ["drum", NEWEST_KICK]
        assert listing["aliases"] == {"kick-latest": NEWEST_KICK}
        made = client.post("/v1/generate", json={"model": "kick-latest"})
        assert made.headers["x-kickdist-model"] == NEWEST_KICK
        assert refusal(client.post("/v1/generate", json={"model": "kit-latest"})) == (422, "model")
