import numpy as np
import pytest
import soundfile
from known_drums import db, hat, kick, pitch_at

import kickdist
from kickdist import KickdistError
from kickdist.audio.writing import wav_bytes
from kickdist.instrument.analysis import pitched_voices
from kickdist.instrument.retiming import length_of, note_of, transposed, with_length


@pytest.mark.parametrize(("rate", "bits"), [(8000, 16), (44100, 16), (48000, 24), (192000, 24)])
def test_an_unedited_file_comes_back_sample_for_sample(tmp_path, rate, bits):
    left = np.clip(3 * kick(seconds=0.3, rate=rate), -1, 1)
    right = 0.4 * left + np.random.default_rng(0).normal(0.02, 0.01, len(left))
    content = wav_bytes(np.pad(np.stack([left, right], 1), ((rate // 20, 0), (0, 0))), rate, bits)
    (tmp_path / "kick.wav").write_bytes(content)
    patch = kickdist.analyse(tmp_path / "kick.wav")
    assert patch.tone
    assert patch.rate == rate
    assert wav_bytes(patch.render(), rate, bits) == content


@pytest.mark.parametrize(
    "levels", [(1,), (1, 0.5, 0.3), (0.3, 1, 0.2), (0.25, 0.3, 1, 0.2), (0.15, 1), (0.15, 0, 1)], ids=str
)
@pytest.mark.parametrize("hertz", [41.0, 130.0])
def test_the_pitch_curve_is_the_fundamental_whichever_harmonic_is_loudest(levels, hertz):
    sound = kick(hertz, levels)
    patch, seconds = kickdist.analyse(sound), np.linspace(0.03, 0.3, 30)
    assert np.abs(1200 * np.log2(patch.tone.pitch_hz.at(seconds) / pitch_at(seconds, hertz))).max() < 30
    assert note_of(patch) == pytest.approx(hertz, rel=0.005)
    assert db(patch.sample.channels, sound) < -25


def test_two_unrelated_partials_are_not_harmonics_of_a_note_below_both():
    assert note_of(kickdist.analyse(kick(120) + 0.5 * kick(180))) == pytest.approx(120, rel=0.01)


def test_the_voices_of_mono_samples_have_the_levels_of_its_harmonics():
    tone, harmonics = pitched_voices(kick(levels=(1, 0, 0.25)))
    moment = np.array([0.15])
    levels = (harmonics.level_db.at(moment) * harmonics.envelope_db.at(moment) / tone.level_db.at(moment))[
        :, 0
    ]
    assert levels[:3] == pytest.approx([0, 0, 0.25], abs=0.03)


def test_noise_stays_in_the_sample():
    noise = 0.3 * hat(0.08, 0.6)
    rest = kickdist.analyse(kick(levels=(1, 0.3)) + noise).sample.channels[0]
    assert db(rest - noise, noise) < -10


@pytest.mark.parametrize(
    "sound",
    [
        np.pad(kick(), (22050, 0)),
        kick() + 0.1,
        np.pad(kick(), (4410, 0)) - 0.05,
        np.clip(8 * kick(), -1, 1),
        1e-3 * kick(),
        np.stack([kick(), -kick()], 1),
        np.stack([np.zeros(26460), kick()], 1),
        kick(decay=1.5, seconds=8),
    ],
    ids=["late", "offset", "late offset", "clipped", "quiet", "opposed", "one side", "8 s"],
)
def test_an_awkward_recording_has_its_note_and_takes_edits(sound):
    patch = kickdist.analyse(sound)
    assert np.abs(patch.render() - sound).max() < 2**-24
    assert note_of(patch) == pytest.approx(55, rel=0.005)
    edited = with_length(transposed(patch, 12), 0.3)
    assert note_of(edited) == pytest.approx(110, rel=0.01)
    assert length_of(edited) == pytest.approx(0.3, rel=0.1)


@pytest.mark.parametrize("frames", [2, 3, 40, 230, 500, 1500])
@pytest.mark.parametrize("rate", [8000, 192000])
def test_a_very_short_recording_comes_back_and_can_be_made_longer(frames, rate):
    sound = kick(rate=rate)[10 : 10 + frames] * np.linspace(1, 0, frames)
    patch = kickdist.analyse(sound, rate)
    assert np.abs(patch.render() - sound).max() < 2**-24
    longer = with_length(patch, 0.25).render()
    assert len(longer) == rate // 4
    assert np.abs(longer).max() < 4 * np.abs(sound).max()


def test_noise_has_no_tone():
    assert pitched_voices(hat()) is None
    assert kickdist.analyse(hat()).tone is None


def test_a_sample_divides_into_lows_click_and_noise():
    sample = kickdist.analyse(np.pad(kick() + hat(seconds=0.6), (4410, 0))).sample
    lows, click, noise = sample.parts()
    assert np.allclose(lows + click + noise, sample.channels)
    assert not click[:, 4410 + 900 :].any()
    assert not noise[:, : 4410 + 300].any()
    assert db((click + noise)[0, 4410:] - hat(seconds=0.6), hat()) < -10


@pytest.mark.parametrize(
    ("samples", "rate", "cause"),
    [
        (np.zeros(1000), 44100, "only silence"),
        (np.full(1000, 0.5), 44100, "only silence"),
        (np.zeros(0), 44100, "floating-point samples"),
        (np.ones(1000, np.int16), 44100, "floating-point samples"),
        (np.ones((2, 1000)), 44100, r"\[frames, channels\]"),
        (np.full(1000, np.nan), 44100, "NaN"),
        (np.zeros(61 * 8000), 8000, "60 seconds"),
        (kick(), 100, "rate"),
    ],
)
def test_unusable_samples_get_a_message(samples, rate, cause):
    with pytest.raises(KickdistError, match=cause):
        kickdist.analyse(samples, rate)


def test_a_silent_file_is_named(tmp_path):
    soundfile.write(tmp_path / "empty.wav", np.zeros(100), 44100)
    with pytest.raises(KickdistError, match=r"empty\.wav.*only silence"):
        kickdist.analyse(tmp_path / "empty.wav")
