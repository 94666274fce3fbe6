import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kickdist import KickdistError
from kickdist.metrics.notes import announce_note, note_hz, note_name


@pytest.mark.parametrize(
    ("hz", "name"), [(440, "A4"), (43.65, "F1"), (30.87, "B0"), (32.7, "C1"), (8.2, "C-1")]
)
def test_names(hz, name):
    assert note_name(hz) == name


@pytest.mark.parametrize(
    ("name", "hz"),
    [("F1", 43.65), ("f#1", 46.25), ("Bb0", 29.14), ("bb0", 29.14), ("Cb1", 30.87), ("E♭1", 38.89)],
)
def test_frequencies(name, hz):
    assert note_hz(name) == pytest.approx(hz, abs=0.01)


@given(st.floats(1, 15000))
def test_the_named_note_is_within_a_quarter_tone(hz):
    assert abs(12 * math.log2(note_hz(note_name(hz)) / hz)) <= 0.5 + 1e-9


@pytest.mark.parametrize("name", ["", "F", "H1", "F##1", "1F", "F1000", "43.65"])
def test_what_is_not_a_note(name):
    with pytest.raises(KickdistError, match="not a note"):
        note_hz(name)


@pytest.mark.parametrize("hz", [0, -5, math.nan, math.inf])
def test_what_is_not_a_pitch(hz):
    with pytest.raises(KickdistError, match="not a pitch"):
        note_name(hz)


@pytest.mark.parametrize(
    ("name", "level", "said"),
    [
        ("G#0", "INFO", "G#0 is 26.0 Hz."),
        ("F0", "WARNING", "Live and Logic count octaves one lower: for their F0 (43.7 Hz), ask for F1."),
        ("55Hz", "INFO", "The nearest note to 55 Hz is A1."),
    ],
)
def test_a_note_is_announced_and_a_very_low_one_is_doubted(caplog, name, level, said):
    caplog.set_level("INFO", "kickdist")
    announce_note(name)
    assert [(record.levelname, record.message[-len(said) :]) for record in caplog.records] == [(level, said)]
