"""What /v1/vary, /v1/morph and /v1/invert answer, without Ray."""

import io
import json
import zipfile
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pytest
from browsing import wav_file
from glides import glide
from local_service import running
from served import assert_same, connect, metric, refusal, samples, status_of, unfinished

from kickdist.audio.reading import read_bytes
from kickdist.audio.writing import wav_bytes
from kickdist.inference.model import HUMAN_AMOUNT, Model
from serve.web.schemas import MAX_UPLOAD_BYTES

MINE = ("mine.wav", wav_file("", glide())["buffer"])


def unpack(response):
    """The manifest's entries, and the sounds."""
    pack = zipfile.ZipFile(io.BytesIO(response.raise_for_status().content))
    entries = json.loads(pack.read("manifest.json"))["sounds"]
    return entries, np.stack([samples(pack.read(entry["file"])) for entry in entries])


def sound(client, route, **order):
    return samples(client.post(f"/v1/{route}", json=order).raise_for_status().content)


def test_variations_are_those_of_the_library_and_their_codes_go_on_from_them(bundled, kick):
    order = {"source": {"seed": 3}, "amount": 0.4, "seed": 10, "count": 2, "best_of": 2}
    entries, made = unpack(bundled.post("/v1/vary", json=order | {"controls": {"fader1": 1}}))
    assert_same(made, kick.vary(3, 2, 0.4, 10, best_of=2, controls={"fader1": 1}))
    assert [entry["file"] for entry in entries] == ["kick-variation-000010.wav", "kick-variation-000011.wav"]
    for entry, expected in zip(entries, made, strict=True):
        assert_same(sound(bundled, "vary", source={"code": entry["code"]}, amount=0), expected)


def test_a_single_variation_is_found_again_by_its_candidate(bundled):
    code = bundled.post("/v1/invert", json={"source": {"seed": 3}}).json()["code"]
    made = bundled.post("/v1/vary", json={"source": {"code": code}, "amount": 0.5, "seed": 1, "best_of": 4})
    source = {"code": code, "amount": 0.5, "seed": int(made.headers["x-kickdist-candidate"])}
    assert_same(sound(bundled, "vary", source=source, amount=0), samples(made.content))


def test_at_amount_0_a_source_is_itself_with_each_control_applied_once(bundled):
    knobs = [
        each for each in bundled.get("/v1/models").json()["models"][0]["controls"] if not each["choices"]
    ]
    own = next(knob for knob in knobs if not knob["in_code"])
    source = {"seed": 5, "controls": {"fader1": 2, own["name"]: own["high"]}}
    expected = sound(bundled, "generate", **source)
    assert_same(sound(bundled, "vary", source=source, amount=0), expected)
    _, steps = unpack(bundled.post("/v1/morph", json={"start": source, "end": {"seed": 6}, "count": 2}))
    assert_same(steps[0], expected)


def test_a_morph_is_that_of_the_library_and_can_move_some_layers(bundled, kick):
    order = {"start": {"seed": 1}, "end": {"seed": 2}, "count": 3, "layers": kick.layers[:1]}
    entries, made = unpack(bundled.post("/v1/morph", json=order))
    assert_same(made, kick.morph(1, 2, 3, layers=kick.layers[:1]))
    assert [entry["file"] for entry in entries] == [f"kick-morph-0{step}.wav" for step in (1, 2, 3)]
    assert_same(sound(bundled, "vary", source={"code": entries[1]["code"]}, amount=0), made[1])


def test_a_file_is_inverted_as_by_the_library(bundled, kick):
    before = metric(bundled, "kickdist_inversions_total", model="kick")
    point = bundled.post("/v1/invert", files={"source": MINE}).json()
    assert (point["model"], point["checksum"]) == ("kick", kick.checksum)
    assert_same(kick.decode(point["code"]).style, kick.invert(read_bytes(MINE[1])).style)
    assert metric(bundled, "kickdist_inversions_total", model="kick") == before + 1


def test_a_form_takes_files_beside_the_fields_of_the_json(bundled, kick):
    first, second = (bundled.post("/v1/generate", json={"seed": seed}).content for seed in (1, 2))
    fields = {
        "amount": "0.2",
        "seed": "7",
        "note": "F1",
        "controls": '{"fader2": -1}',
        "model": "kick",
        "rate": "",
    }
    varied = bundled.post("/v1/vary", files={"source": first}, data=fields)
    assert_same(samples(varied.content), kick.vary(1, 1, 0.2, 7, note="F1", controls={"fader2": -1})[0])

    layers = kick.layers[:2]
    expected = kick.morph(1, 2, 2, layers=layers)
    two_files = {"files": {"start": first, "end": second}, "data": {"count": 2, "layers": list(layers)}}
    mixed = {
        "files": {"end": second},
        "data": {"start": '{"seed": 1}', "count": 2, "layers": ",".join(layers)},
    }
    for form in two_files, mixed:
        assert_same(unpack(bundled.post("/v1/morph", **form))[1], expected)


SEED = {"seed": 1}


@pytest.mark.parametrize(
    ("route", "body", "field"),
    [
        ("vary", {}, "source"),
        ("vary", {"sauce": SEED}, "sauce"),
        ("vary", {"source": {}}, "source"),
        ("vary", {"source": "mine.wav"}, "source"),  # never a path
        ("vary", {"source": {"sead": 1}}, "source.sead"),
        ("vary", {"source": {"seed": True}}, "source.seed"),
        ("vary", {"source": {"seed": 1, "amount": 0.5}}, "source.amount"),
        ("vary", {"source": {"code": "é"}}, "source.code"),
        ("vary", {"source": {"seed": 1, "controls": {"fader1": 9}}}, "source.controls.fader1"),
        ("vary", {"source": {"seed": 1, "controls": {"fader1": None}}}, "source.controls.fader1"),
        ("vary", {"source": SEED, "amount": 1.5}, "amount"),
        ("vary", {"source": SEED, "model": "drum"}, "model"),
        ("morph", {"start": SEED}, "end"),
        ("morph", {"start": SEED, "end": {"code": ""}}, "end.code"),
        ("morph", {"start": SEED, "end": SEED, "count": 1}, "count"),
        ("morph", {"start": SEED, "end": SEED, "layers": []}, "layers"),
        ("morph", {"start": SEED, "end": SEED, "layers": ["cake"]}, "layers"),
        ("morph", {"start": SEED, "end": SEED, "note": "H1"}, "note"),
        ("invert", {"source": SEED, "count": 2}, "count"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_field_is_named(bundled, route, body, field):
    assert refusal(bundled.post(f"/v1/{route}", json=body)) == (422, field)


def test_a_code_of_other_weights_is_refused(bundled):
    code = bundled.post("/v1/invert", json={"model": "kit", "source": SEED}).json()["code"]
    assert refusal(response := bundled.post("/v1/vary", json={"source": {"code": code}})) == (
        422,
        "source.code",
    )
    assert "another model" in response.text


def test_a_bad_form_is_refused_before_any_inversion(bundled):
    def refused(route, files, **data):
        return refusal(bundled.post(f"/v1/{route}", files=files, data=data))

    before = metric(bundled, "kickdist_inversions_total")
    assert refused("vary", {"source": b"words"}) == (422, "source")
    assert refused("vary", {"file": MINE}) == (422, "file")
    assert refused("vary", {"source": MINE, "more": MINE}) == (400, "source")
    assert refused("vary", {"source": MINE}, amount="much") == (422, "amount")
    assert refused("vary", {"source": MINE}, amount="NaN") == (422, "amount")
    assert refused("vary", {"source": MINE}, controls='{"fader1": 9}') == (422, "controls.fader1")
    assert refused("morph", {"start": MINE, "count": MINE}, end="{}") == (422, "count")
    assert refused("morph", {"start": MINE}, end='{"code": "x"}') == (422, "end.code")
    assert metric(bundled, "kickdist_inversions_total") == before

    form = f"Content-Type: multipart/form-data; boundary=a\r\nContent-Length: {3 * MAX_UPLOAD_BYTES}"
    with unfinished(bundled.base_url, "/v1/morph", form) as connection:
        assert status_of(connection) == 413


def test_an_inversion_holds_up_no_sound_and_cannot_fill_the_queue(kick, monkeypatch):
    begun, released = Event(), Event()

    def slow(model, _):
        begun.set()
        released.wait()
        return model.locate(model.request(0))

    monkeypatch.setattr(Model, "invert", slow)
    with running([kick], queue=8) as url, connect(url) as client, ThreadPoolExecutor(1) as pool:
        try:
            held = pool.submit(client.post, "/v1/invert", files={"source": MINE})
            held.add_done_callback(lambda _: begun.set())
            begun.wait()
            assert client.post("/v1/vary", json={"source": SEED}).status_code == 200
            assert refusal(client.post("/v1/vary", files={"source": MINE})) == (503, None)
        finally:
            released.set()
        assert held.result().status_code == 200
        assert client.post("/v1/invert", files={"source": MINE}).status_code == 200


def test_the_listing_and_the_document_tell_which_models_have_latent_tools(bundled, kick):
    listing = bundled.get("/v1/models").json()
    layers = {model["name"]: model["layers"] for model in listing["models"]}
    assert (layers["kick"], layers["drum"], listing["human_amount"]) == (list(kick.layers), [], HUMAN_AMOUNT)
    bodies = bundled.get("/openapi.json").json()["paths"]["/v1/morph"]["post"]["requestBody"]["content"]
    as_json, as_form = (body["schema"]["properties"] for body in bodies.values())
    assert as_json["model"]["anyOf"][0]["enum"] == ["kick", "kit"]
    assert set(kick.layers) <= set(as_form["layers"]["anyOf"][0]["items"]["enum"])
    assert ("code" in as_json["end"]["properties"], as_form["end"]["format"]) == (True, "binary")


def test_reshape_gives_what_python_gives_at_the_files_own_rate(bundled, kick):
    stereo = np.outer(glide(), [0.8, 0.4]).astype(np.float32)
    file = {"source": ("mine.wav", wav_bytes(stereo, 48000, bits=32))}
    response = bundled.post("/v1/reshape", files=file, data={"seed": 3, "controls": '{"fader2": 1}'})
    assert 'filename="reshaped-mine-000003.wav"' in response.headers["content-disposition"]
    assert_same(
        samples(response.content), kick.reshape(stereo, 1, 0.3, 3, controls={"fader2": 1}, rate=48000)[0]
    )
    assert refusal(bundled.post("/v1/reshape", files={"source": b"words"})) == (422, "source")
    assert refusal(bundled.post("/v1/reshape", json={"source": {"seed": 1}})) == (422, "source")


def test_a_kit_by_role_with_a_rolled_pad_is_the_commands(bundled, cli, tmp_path):
    order = {
        "model": "kit",
        "seed": 2,
        "velocity_layers": 1,
        "round_robins": 1,
        "controls": {"class": "snare"},
    }
    made = bundled.post("/v1/kit", json=order | {"by_role": True, "rolls": {"40": 2}}).raise_for_status()
    flags = ("--layers", 1, "--round-robins", 1, "--control", "class=snare", "--by-role")
    cli("kit", "kit", "--seed", 2, *flags, "--roll", 40, "--roll", 40, "--out", tmp_path)
    with zipfile.ZipFile(io.BytesIO(made.content)) as kit:
        assert all(kit.read(name) == (tmp_path / name).read_bytes() for name in kit.namelist())
    for wrong in ({"rolls": {"gong": 1}}, {"rolls": {"40": 1}, "seed": None}):
        assert refusal(bundled.post("/v1/kit", json=order | wrong)) == (422, "rolls")


def test_a_kit_is_the_commands_or_is_made_of_the_pads_given(bundled, cli, tmp_path):
    def kit(**order):
        response = bundled.post("/v1/kit", json={"seed": 2, "velocity_layers": 1, "round_robins": 1} | order)
        return zipfile.ZipFile(io.BytesIO(response.raise_for_status().content))

    cli("kit", "kit", "--seed", 2, "--layers", 1, "--round-robins", 1, "--out", tmp_path)
    assert kit(model="kit").read("kit-2.sfz") == (tmp_path / "kit-2.sfz").read_bytes()
    own = kit(pads=[{"seed": 9}, {"model": "drum", "seed": 1, "name": "../Snare"}])
    assert {"samples/kick-v1-rr1.wav", "samples/Snare-v1-rr1.wav"} < set(own.namelist())
    assert b"key=38" in own.read("kick-2.sfz")
    assert refusal(bundled.post("/v1/kit", json={"pads": [{}]})) == (422, "pads.0")
