"""The patch as a file. released/test_patches.py holds the reference patches."""

import json
from functools import reduce
from operator import getitem

import numpy as np
import pytest
from glides import glide
from hypothesis import given, settings
from hypothesis import strategies as st

import kickdist
from kickdist import KickdistError, Patch
from kickdist.instrument import patchfile


def curve(*values, seconds=(0, 0.05)):
    return {"seconds": list(seconds), "values": list(values)}


LEVEL = [-6, -12, -30, -60]
TONE = {"pitch_hz": curve(200, 60, 50, 50), "level_db": curve(*LEVEL), "phase": 0}
SAMPLES = {"shape": [1, 3], "type": "float32", "base64": "AAAAPwAAAL8AAAA+"}
FULL = {
    "format": "kickdist patch",
    "version": 1,
    "seconds": 0.05,
    "tone": TONE,
    "harmonics": {"level_db": curve(LEVEL), "phase": [[0, 1, 2, 3]], "envelope_db": curve(*LEVEL)},
    "partials": [TONE],
    "click": {"waveform": SAMPLES | {"shape": [3]}, "level_db": 0},
    "air": {
        "bands_hz": [1900],
        "level_db": curve(LEVEL) | {"end_seconds": 0.05},
        "offset": 5,
        "period": 8192,
        "attack_db": [0, -3],
        "ring": {"depth": [1], "offset": 5, "period": 8192},
        "grain": [0.5, 0.5],
    },
    "sample": {"channels": SAMPLES, "rate": 44100, "start_seconds": 0, "pitched_below_hz": 300},
    "saturation_db": 0,
    "limiter_db": 0,
    "gate_db": curve(0, 0, 0, -20),
    "fade_seconds": 0.01,
    "speed_semitones": 1,
    "peak_db": -1,
    "drive": {"gain_db": 12, "boost_db": 6, "boost_hz": 500, "whole": False},
    "gain_db": 0,
    "inverted": True,
    "width": 0.5,
    "trimmed": True,
    "output_rate": 48000,
}
"""Has every field."""


def places(tree, above=()):
    members = tree.items() if isinstance(tree, dict) else enumerate(tree) if isinstance(tree, list) else ()
    for key, member in members:
        yield (*above, key)
        yield from places(member, (*above, key))


def changed(*changes):
    """`FULL` as text, with a value at each place. `...` removes what is there."""
    tree = json.loads(json.dumps(FULL))
    for (*above, key), value in sorted(changes, key=lambda change: -len(change[0])):
        parent = reduce(getitem, above, tree)
        if value is not ...:
            parent[key] = value
        elif isinstance(parent, dict):
            parent.pop(key, None)
    return json.dumps(tree)


def test_a_saved_patch_renders_the_same_sound_and_replaces_no_file_unasked(tmp_path):
    patch = kickdist.load("kit-2").patch(4, note="A2", rate=48000, drive=9, noise=3, glide=2, width=0.5)
    patch.save(path := tmp_path / "new/kick.json")
    np.testing.assert_allclose(Patch.load(path).render(), patch.render(), atol=1e-6)
    assert Patch.load(path).to_json() == path.read_text()
    with pytest.raises(KickdistError, match="already exists"):
        Patch(1).save(path)
    Patch(1).save(path, overwrite=True)
    assert json.loads(path.read_text()) == {"format": "kickdist patch", "version": 1, "seconds": 1}


def test_an_analysed_recording_comes_back_from_its_file_unchanged():
    recording = np.round(np.outer(glide()[:9000], [0.5, -0.25]) * 2**15).astype(np.float32) / 2**15
    again = Patch.from_json(kickdist.analyse(recording, 48000).to_json())
    np.testing.assert_allclose(again.render(), recording, atol=1e-12, rtol=0)
    assert again.rate == 48000


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_patch_that_an_editor_has_saved_is_the_same(encoding):
    text = Patch.from_json(changed()).to_json()
    saved = text.replace("\n", "\r\n").replace('"version": 1', '"version": 1.0')
    assert Patch.from_json(saved.encode(encoding)).to_json() == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("RIFF", "it is not a patch"),
        ('{"seconds": 1}', "it is not a patch"),
        (changed()[:200], "cut short at line 1"),
        (b'{"\xff"}', "damaged"),
        ('{"a":' + "[" * 100_000, "damaged"),
        ('{"a": [' + "0," * 300_000, "more than the 200,000 values"),
        ('{"seconds": 1, "seconds": 2}', "the field 'seconds' twice"),
        (changed((["version"], 2), (["modes"], [])), "version 2, .* Upgrade kickdist"),
        (changed((["seconds"], ...)), "seconds is missing"),
        (changed((["seconds"], 9), (["sample"], None)), "seconds must be above 0 and at most 8"),
        (changed((["tone", "phse"], 1)), "unknown field 'tone.phse'. Did you mean 'tone.phase'"),
        (changed((["tone", "phase"], "1")), "tone.phase must be a number"),
        (changed((["tone", "pitch_hz", "values", 0], "1")), "values must hold only numbers"),
        (changed((["tone", "level_db", "values", 0], float("nan"))), "tone.level_db.values holds NaN"),
        (changed((["partials", 0, "level_db", "values", 0], 900)), r"partials\[0\].* to 100, not 900"),
        (changed((["tone", "pitch_hz", "values"], [1, 2])), "values needs 4 points"),
        (changed((["tone", "pitch_hz", "seconds"], [0, 0])), "must rise from 0"),
        (changed((["tone"], None)), "harmonics need a tone"),
        (changed((["partials"], [TONE] * 17)), "at most 16 items"),
        (changed((["click", "waveform", "shape"], [10**9])), "click.waveform is damaged"),
        (changed((["seconds"], 60), (["output_rate"], 192000)), "too many voices"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_file_gets_one_line_that_names_the_cause(text, message):
    with pytest.raises(KickdistError, match=f"^Cannot read the patch: .*{message}.*$"):
        Patch.from_json(text)


def test_a_missing_or_huge_file_is_named(tmp_path, monkeypatch):
    with pytest.raises(KickdistError, match=r"Cannot read .*kick\.json: there is no such file"):
        Patch.load(path := tmp_path / "kick.json")
    path.write_text(changed())
    monkeypatch.setattr(patchfile, "MOST_BYTES", 100)
    with pytest.raises(KickdistError, match=r"kick\.json: it is larger than"):
        Patch.load(path)


def test_a_patch_that_could_not_be_read_is_not_written(tmp_path):
    with pytest.raises(KickdistError, match="Cannot save this patch: seconds holds NaN"):
        Patch(float("nan")).save(tmp_path / "kick.json")
    assert not list(tmp_path.iterdir())


EDGES = st.sampled_from(
    [0, 1, -1, 1e-30, 1e-5, 4, 8, 24, 40, 48, 72, -72, 100, -200, -1000, 8000, 32767, 1e5]
)
VALUES = EDGES | st.sampled_from([..., None, True, "", [], {}, [[]], [[1], 2], 10**400, TONE]) | st.floats()
CHANGES = st.lists(st.tuples(st.sampled_from(list(places(FULL))), VALUES), min_size=1, max_size=3)


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(CHANGES)
def test_any_file_is_refused_in_one_line_or_renders_finite_samples(changes):
    try:
        patch = Patch.from_json(changed(*changes))
    except KickdistError as error:
        assert "\n" not in str(error)  # noqa: PT017 (either outcome is right)
    else:
        if patch.seconds < 1:  # for the test's own speed
            assert np.isfinite(patch.render()).all()
