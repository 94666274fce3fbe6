"""The timbral features, on sounds whose character is known."""

import numpy as np
import pytest
from scipy import ndimage, signal

from kickdist import KickdistError
from kickdist.audio.loudness import integrated_lufs
from kickdist.audio.resampling import resample
from kickdist.metrics.timbre import FEATURES, WEIGHTING, hardness, roughness, spectra, timbre, zwicker

RATE = 44100
TIME = np.arange(RATE) / RATE
NOISE = np.random.default_rng(0).normal(size=RATE)


def tone(hz):
    return np.sin(2 * np.pi * hz * TIME)


def kick(hz=50, decay=0.12, click=0.0):
    body = np.sin(2 * np.pi * (hz * TIME + 2 * (1 - np.exp(-TIME / 0.015)))) * np.exp(-TIME / decay)
    return body + NOISE * (click * np.exp(-TIME / 0.004) + 1e-4)


HAT = np.diff(NOISE, prepend=0) * np.exp(-TIME / 0.05)


@pytest.mark.parametrize(
    ("feature", "less", "more"),
    [
        ("hardness", kick(), kick(click=0.5)),
        ("hardness", HAT * np.minimum(TIME / 0.2, 1) ** 2, HAT),
        ("depth", kick(hz=200), kick()),
        ("depth", kick(decay=0.02), kick()),
        ("brightness", kick(), kick(click=0.5)),
        ("roughness", tone(1000) + tone(2000), tone(1000) + tone(1070)),
        ("boominess", tone(600) * np.exp(-TIME / 0.12), kick()),
        ("warmth", HAT, kick(hz=120)),
        ("sharpness", tone(1000), tone(8000)),
    ],
)
def test_each_feature_follows_what_it_names(feature, less, more):
    assert getattr(timbre(more), feature) > getattr(timbre(less), feature) + 3


def test_level_polarity_channels_rate_and_padding_do_not_count():
    sound = kick(click=0.3)
    short = sound[:20000]
    assert timbre(-1e-3 * sound) == pytest.approx(timbre(sound), abs=0.01)
    assert timbre(np.stack([sound + HAT, sound - HAT], axis=1)) == pytest.approx(timbre(sound), abs=0.01)
    assert timbre(resample(sound, RATE, 96000), 96000) == pytest.approx(timbre(sound), abs=1)
    assert timbre(np.pad(short, (0, 50000))) == timbre(short)
    assert timbre(np.append(sound, 5 * NOISE)) == pytest.approx(timbre(sound), abs=0.01)
    assert timbre(np.pad(HAT, (2 * RATE, 0))) == pytest.approx(timbre(HAT), abs=0.01)


ODD_SOUNDS = {
    "one sample": [1],
    "two samples": [1, -1],
    "direct current": np.ones(2 * RATE),
    "an untrained network": (0.3 + 1e-4 * NOISE[:32768]).astype(np.float32),
    "noise": NOISE,
    "the highest tone": (-1.0) ** np.arange(RATE),
    "infrasound": tone(3),
    "a click at the very end": np.append(np.full(RATE - 1, 0.02), 1),
    "denormal": 1e-310 * NOISE[:100],
    "huge": 1e307 * NOISE[:100],
    "integers": np.array([-32768, 32767, 5], np.int16),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ODD_SOUNDS)
def test_any_sound_gets_floats_near_the_scale(name):
    assert all(type(value) is float and -70 < value < 130 for value in timbre(ODD_SOUNDS[name]))


def test_silence_rates_zero():
    assert timbre(np.zeros(100)) == timbre([1.0], rate=192000) == (0,) * len(FEATURES)


@pytest.mark.parametrize(
    ("audio", "rate", "cause"),
    [
        ([], RATE, "empty"),
        ([0, np.nan], RATE, "NaN"),
        (np.ones((2, 500)), RATE, "one sound"),
        ([1], 0, "rate"),
    ],
)
def test_bad_input_names_its_cause(audio, rate, cause):
    with pytest.raises(KickdistError, match=cause):
        timbre(audio, rate)


def test_loudness_meets_the_standards_calibration_and_ignores_silence():
    assert integrated_lufs(tone(997), WEIGHTING) == pytest.approx(-3.01, abs=0.1)
    # The second block holds 5% of the first one's power. It would pass a gate that silence had lowered.
    burst = tone(997) * (TIME < 0.105)
    assert integrated_lufs(burst, WEIGHTING) == pytest.approx(-3.01 + 10 * np.log10(0.105 / 0.4), abs=0.1)


@pytest.mark.parametrize(("level_db", "sone"), [(40, 1), (60, 4), (80, 16)])
def test_a_tone_of_one_kilohertz_has_its_defined_loudness(level_db, sone):
    heard = zwicker.SpecificLoudness(
        tone(1000) * np.sqrt(2) * 10 ** ((level_db - zwicker.FULL_SCALE_DB) / 20)
    )
    # A filter that starts from rest hears a click as well, which adds a little.
    assert 0.9 * sone < heard.sone[3].sum() / 10 < 1.35 * sone
    assert np.interp(8.5, zwicker.BARK, heard.sone[3]) == pytest.approx(heard.sone[3].max())


def test_an_attack_is_timed_without_what_comes_before_it():
    ramp = np.concatenate([np.full(5000, 0.15), np.linspace(0.15, 1, 851), np.zeros(100)])
    attack = hardness.find_attack(ramp)
    assert attack.start == pytest.approx(5050, abs=1)
    assert attack.seconds * RATE == pytest.approx(600, abs=2)


def test_peaks_are_interpolated_and_ripple_is_not_one():
    spectrum = np.zeros((2, 101))
    spectrum[0, 10:17] = 2, 10, 6, 5, 5, 5.5, 1
    spectrum[1, [0, 50]] = 3, 0.5
    found = spectra.peaks(spectrum, contrast=0.1)
    assert (list(found.frame), list(found.bin)) == ([0, 1], [11, 0])
    assert found.hz == pytest.approx([(11 + 1 / 6) * RATE / 200, 0])


def test_sampled_pairs_give_the_roughness_of_all_pairs(monkeypatch):
    sampled = timbre(HAT).roughness
    monkeypatch.setattr(roughness, "RUNS", np.ones(1000))
    monkeypatch.setattr(roughness, "STEPS", np.arange(1, 1001))
    assert sampled == pytest.approx(timbre(HAT).roughness, abs=0.1)


def test_probes_give_the_percussive_share_of_all_bins():
    magnitude = hardness.magnitudes((kick(click=0.5) + 0.1 * signal.square(3000 * TIME))[:20000])
    every = magnitude[hardness.EARLY_FRAMES :]
    long, wide = (ndimage.median_filter(every, size) ** 2 for size in [(31, 1), (1, 31)])
    percussive, tonal = (np.linalg.norm(every * part / (long + wide), axis=1).sum() for part in (wide, long))
    assert hardness.percussive_share(magnitude) == pytest.approx(percussive / (percussive + tonal), rel=0.15)
