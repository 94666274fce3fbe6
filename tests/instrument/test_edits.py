"""What each edit does, to a model's patch and to a stereo recording."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

import kickdist
from kickdist import KickdistError, Patch
from kickdist.instrument import retiming
from kickdist.instrument.curves import Curve, Level
from kickdist.instrument.editing import STEPS
from kickdist.instrument.edits import EDITS, checked
from kickdist.instrument.tone import Tone
from kickdist.metrics.pitch import cents, settled_pitch

RATE = 44100
TIME = np.arange(round(0.6 * RATE)) / RATE
NOISE = np.random.default_rng(0).standard_normal((len(TIME), 2))


def db(sound, reference):
    return 10 * np.log10(
        np.square(sound, dtype=float).sum() / np.square(reference, dtype=float).sum() + 1e-30
    )


def mono(sound):
    return sound.reshape(len(sound), -1).mean(1)


def band(sound, kind, hz):
    return scipy.signal.sosfiltfilt(scipy.signal.butter(8, hz, kind, fs=RATE, output="sos"), sound, axis=0)


def steady(hertz):
    return Patch(1, Tone(Curve.constant(hertz), Level.constant(-6)))


@pytest.fixture(scope="module")
def recording():
    """Drops two octaves to 50 Hz."""
    tone = (
        0.7 * np.sin(2 * np.pi * (50 * TIME + 150 * 0.02 * (1 - np.exp(-TIME / 0.02)))) * np.exp(-TIME / 0.07)
    )
    return kickdist.analyse(tone[:, None] + 0.03 * NOISE * np.exp(-TIME / 0.03)[:, None])


@pytest.fixture(scope="module", params=["model", "recording"])
def patch(request, recording):
    return recording if request.param == "recording" else kickdist.load("kick-2").patch(3)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        *(({"length": text}, {"length": 0.5}) for text in (0.5, "500ms", "0.5s", "0,5 S", ".5")),
        ({"length": "1/8", "bpm": "120"}, {"length": 0.25}),
        ({"length": "1/8.", "bpm": 120}, {"length": 0.375}),
        ({"length": "1/4T", "bpm": 120}, {"length": 1 / 3}),
        ({"note": "A1", "boost_hz": "1.2kHz", "glide": None}, {"note": 55, "boost_hz": 1200}),
        ({"click": "\N{MINUS SIGN}6 dB", "polarity": "UP"}, {"click": -6, "polarity": "up"}),
    ],
)
def test_values_are_read_as_people_write_them(given, meant):
    assert checked(given) == pytest.approx(meant)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"length": 231}, "length must be from 0.01 to 8 s, not 231. Write it like 231ms"),
        ({"length": "1/8"}, "needs a tempo"),
        ({"length": "8/1", "bpm": 120}, "not '8/1' at 120 bpm"),
        ({"length": "1/0", "bpm": 120}, "length must be"),
        *(({"drive": value}, "from 0 to 48 dB") for value in (49, np.nan, "3ms", True, 10**400, [1], "")),
        ({"polarity": 1}, "polarity must be up or down"),
        ({"lenght": 1}, "Did you mean 'length'"),
    ],
)
def test_a_bad_value_names_its_edit_and_range(given, message):
    with pytest.raises(KickdistError, match=message):
        checked(given)


def test_every_edit_has_a_step_and_the_declarations_import_no_arrays():
    assert {name for names in STEPS.values() for name in names} == EDITS.keys() - {"bpm"}
    assert (EDITS["length"].low, EDITS["length"].high) == retiming.LENGTH_RANGE
    assert (EDITS["note"].low, EDITS["note"].high) == retiming.NOTE_RANGE_HZ
    program = "import sys, kickdist.instrument.edits; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_neutral_values_change_no_sample(patch):
    neutral = {name: edit.neutral for name, edit in EDITS.items()}
    np.testing.assert_array_equal(patch.edit(**neutral).render(), patch.render())


def test_a_driven_sound_still_gets_its_length_and_note(patch):
    sound = mono(patch.edit(length="600ms", note="A1", drive=30).render())
    assert len(sound) == round(0.6 * RATE)
    assert np.flatnonzero(np.abs(sound) > 0.01 * np.abs(sound).max())[-1] / RATE == pytest.approx(
        0.6, rel=0.15
    )
    assert abs(cents(settled_pitch(sound), 55)) < 20


@pytest.mark.parametrize("factor", [0, 0.5, 2])
def test_a_glide_scales_the_drop_and_leaves_the_tail_in_phase(patch, factor):
    glided, tail = patch.edit(glide=factor), slice(round(0.15 * RATE), None)
    (start, end), (new_start, new_end) = (
        each.tone.pitch_hz.at(np.array([0.004, 0.3])) for each in (patch, glided)
    )
    assert new_end == pytest.approx(end)
    assert np.log2(new_start / end) == pytest.approx(factor * np.log2(start / end), abs=0.35)
    before, after = (replace(each, peak_db=None, gain_db=0).render() for each in (patch, glided))
    assert db(after[tail] - before[tail], before[tail]) < -30


def test_a_glide_adds_no_step_at_the_start():
    knots = np.array([0, 0.05, 0.3])
    kick = Patch(
        0.3, Tone(Curve(knots, np.array([300.0, 90, 50, 50, 50])), Level(knots, -np.arange(5) * 10.0))
    )
    assert max(abs(kick.edit(glide=factor).render()[0]) for factor in np.linspace(0, 2, 21)) < 0.4


@pytest.mark.parametrize("hertz", [47, 211, 1009, 3001])
def test_the_most_drive_aliases_below_60_db(hertz):
    sound = steady(hertz).edit(drive=48, boost=24, boost_hz=hertz).render()[RATE // 4 : -RATE // 4]
    power = np.abs(np.fft.rfft(sound * scipy.signal.get_window(("kaiser", 14), len(sound)))) ** 2
    hz = np.fft.rfftfreq(len(sound), 1 / RATE)
    between = np.abs(hz - hertz * np.rint(hz / hertz)) > 12
    assert 10 * np.log10(power[between].sum() / power.sum()) < -60
    assert power[hz > 2 * hertz].sum() / power.sum() > 0.1  # A square wave has 0.19.


def test_drive_adds_harmonics_to_the_body_and_leaves_the_tail(patch):
    raw = replace(patch, peak_db=None, trimmed=False)
    clean, driven = raw.render(), replace(raw.edit(drive=48), gain_db=0).render()
    body = slice(RATE // 40, RATE // 10)
    assert db(band(driven, "high", 500)[body], band(clean, "high", 500)[body]) > 10
    level = np.abs(mono(clean))
    tail = slice(np.flatnonzero(level > 1e-3 * level.max())[-1], None)
    assert db(driven[tail] - clean[tail], clean[tail]) < -20


def test_a_boost_lifts_its_band_and_a_later_edit_keeps_it():
    quiet = replace(steady(500), gain_db=-30)
    assert db(quiet.edit(boost=9, boost_hz=500).render(), quiet.render()) == pytest.approx(9, abs=0.1)
    assert db(quiet.edit(boost=9, boost_hz=8000).render(), quiet.render()) < 0.5
    assert quiet.edit(boost_hz=500).edit(drive=6).drive.boost_db == 12
    assert quiet.edit(drive=6).edit(drive=0).drive is None


def test_a_sound_with_no_pitch_takes_drive_and_says_why_it_takes_no_note():
    hat = kickdist.analyse(0.1 * NOISE[:, 0] * np.exp(-TIME / 0.05))
    assert db(hat.edit(drive=24).render(), hat.render()) > 6
    assert hat.edit(glide=2) is hat
    with pytest.raises(KickdistError, match="no pitch"):
        hat.edit(note="F1")


@pytest.mark.parametrize(("voice", "moments"), [("click", slice(200)), ("noise", slice(1300, 3000))])
def test_a_voice_changes_by_its_decibels_and_the_tone_stays(patch, voice, moments):
    raw = replace(patch, peak_db=None, trimmed=False)
    before, after, without = (raw.edit(**{voice: value}).stems() for value in (0, -6, -60))
    assert db(after[voice][moments], before[voice][moments]) == pytest.approx(-6, abs=1)
    assert db(without[voice][moments], before[voice][moments]) < -12
    assert db(after["tone"] - before["tone"], before["tone"]) < -30


def test_a_models_noise_that_is_turned_up_still_ends_as_quietly():
    air = kickdist.load("kit-2").patch(1, controls={"class": "snare"}).air
    louder, end = Patch(1, air=air, peak_db=-1).edit(noise=24).air, air.level_db.end_seconds
    moments = np.array([0.01, end - 1e-4])
    gains = louder.level_db.at(moments).sum(0) / air.level_db.at(moments).sum(0)
    assert 20 * np.log10(gains) == pytest.approx([24, 0], abs=1)


def test_a_recording_that_would_clip_is_turned_down(recording):
    assert np.abs(recording.edit(click=24, noise=24).render()).max() == pytest.approx(0.98, abs=1e-3)


def test_width_keeps_the_mono_sum_and_the_lows(patch):
    noisy = patch.edit(noise=18)
    narrow, half, wide = (noisy.edit(width=width).render() for width in (0, 0.5, 1))
    np.testing.assert_allclose(mono(wide), mono(narrow), atol=1e-6)
    half_side, side = (each[:, 0] - narrow.reshape(len(narrow), -1)[:, 0] for each in (half, wide))
    assert db(half_side, side) == pytest.approx(-6, abs=1.5)
    spectrum = np.abs(np.fft.rfft(side, RATE))
    assert db(spectrum[:120], spectrum) < -20
    assert np.abs(wide).max() <= 0.9801


def test_a_wide_hat_has_unrelated_channels_of_one_level():
    left, right = kickdist.load("kit-2").patch(2, controls={"class": "hat_open"}, width=1).render().T
    assert abs(np.corrcoef(left, right)[0, 1]) < 0.35
    assert abs(db(left, right)) < 0.3


def test_polarity_sets_the_first_half_cycle(patch):
    up, down = (patch.edit(polarity=way) for way in ("up", "down"))
    np.testing.assert_array_equal(up.render(), -down.render())
    sound = mono(down.edit(polarity="up").render())
    assert sound[np.argmax(np.abs(sound) > 0.4 * np.abs(sound).max())] > 0


@pytest.mark.parametrize("edits", [{}, {"drive": 30, "width": 1, "polarity": "down", "length": 0.2}])
def test_stems_add_up_to_the_sound_and_the_tone_has_no_noise(patch, edits):
    edited = patch.edit(**edits)
    stems = edited.stems(48000)
    assert list(stems) == ["tone", "click", "noise"]
    np.testing.assert_allclose(sum(stems.values()), edited.render(48000), atol=1e-6)
    assert np.abs(stems["click"][4800:]).max() < 1e-4 < np.abs(stems["click"]).max()
    if not edits:
        assert db(*(band(stems[name], "high", 4000)[1500:] for name in ("tone", "noise"))) < -20
