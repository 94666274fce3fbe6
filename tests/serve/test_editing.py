"""Edits over HTTP, without Ray."""

import io
import json
import zipfile

import numpy as np
import pytest
import soundfile
from glides import glide

from kickdist import Patch
from kickdist.audio.writing import wav_bytes
from kickdist.instrument.edits import EDITS

MINE = {"source": ("mine.wav", wav_bytes(0.8 * glide()[:12000], 48000, 16))}


def heard(content):
    return soundfile.read(io.BytesIO(content))[0]


def unzipped(response):
    pack = zipfile.ZipFile(io.BytesIO(response.raise_for_status().content))
    return {name: pack.read(name) for name in pack.namelist()}


def test_the_edits_are_listed_with_their_ranges(bundled):
    listing = bundled.get("/v1/edits").json()
    assert [each["name"] for each in listing["edits"]] == list(EDITS)
    assert {"unit": "dB", "low": 0, "high": 48, "neutral": 0}.items() <= listing["edits"][4].items()


def test_an_edited_sound_is_that_of_the_library_and_its_extras_come_in_a_zip(bundled, kick):
    edits = {"length": "1/8", "bpm": 120, "drive": 12, "width": 1, "note": "F1"}
    files = unzipped(
        bundled.post("/v1/generate", json={"seed": 3, "stems": True, "save_patch": True} | edits)
    )
    manifest = json.loads(files["manifest.json"])
    (entry,) = manifest["sounds"]
    assert manifest["edits"] == {"length": 0.25, "drive": 12, "width": 1}
    *stems, patch = (files[name] for name in entry["extras"])
    for made in (heard(files[entry["file"]]), sum(map(heard, stems)), Patch.from_json(patch).render()):
        np.testing.assert_allclose(made, kick.generate(1, 3, **edits)[0], atol=1e-5)


@pytest.mark.parametrize(
    ("route", "order", "frames"),
    [
        ("generate", {"model": "drum", "count": 2}, [441] * 2),
        ("vary", {"source": {"seed": 1}, "count": 2}, [441] * 2),
        ("morph", {"start": {"seed": 1}, "end": {"seed": 2}, "count": 2}, [441] * 2),
        (
            "kit",
            {"pads": [{"seed": 1}, {"seed": 2, "length": 0.1}], "round_robins": 1},
            [441] * 3 + [4410] * 3,
        ),
    ],
)
def test_every_route_takes_edits(bundled, route, order, frames):
    files = unzipped(bundled.post(f"/v1/{route}", json=order | {"length": "10ms"}))
    assert sorted(len(heard(content)) for name, content in files.items() if name.endswith(".wav")) == frames


def test_a_recording_and_its_patch_can_be_edited(bundled):
    assert bundled.post("/v1/edit", files=MINE).content == MINE["source"][1]
    files = unzipped(bundled.post("/v1/edit", files=MINE, data={"length": "300ms", "save_patch": "true"}))
    assert len(heard(files["edited-mine.wav"])) == 14400
    patch = {"source": ("patch", files["edited-mine.patch.json"])}
    again = bundled.post("/v1/edit", files=patch, data={"bits": "16"})
    np.testing.assert_array_equal(heard(again.content), heard(files["edited-mine.wav"]))
    assert len(heard(bundled.post("/v1/reshape", files=MINE, data={"length": "0.1"}).content)) == 4800


@pytest.mark.parametrize(
    ("route", "order", "field", "message"),
    [
        ("generate", {"drive": 99}, "drive", "from 0 to 48 dB"),
        ("generate", {"length": "1/8"}, "length", "needs a tempo"),
        ("generate", {"length": "1/8", "bpm": {}}, "bpm", "from 20 to 999"),
        ("generate", {"length": 8, "count": 17}, "count", "at most 16"),
        ("generate", {"length": 8, "stems": True, "width": 1, "count": 3}, "count", "at most 2"),
        ("kit", {"pads": [{"seed": 1, "glide": -1}]}, "pads.0.glide", "from 0 to 3"),
        ("kit", {"pads": [{"seed": 1}] * 48, "length": 8}, "length", "too large"),
    ],
)
def test_a_refusal_names_the_edit(bundled, route, order, field, message):
    response = bundled.post(f"/v1/{route}", json=order)
    assert (response.status_code, response.json()["field"]) == (422, field)
    assert message in response.json()["message"]


def test_a_damaged_patch_is_refused(bundled):
    response = bundled.post("/v1/edit", files={"source": ("mine.json", b'{"format":')})
    assert (response.status_code, response.json()["field"]) == (422, "source")
