"""Curves, the voices and the renderer, against their plain formulas."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import BSpline

from kickdist import KickdistError, Patch
from kickdist.audio import RATE
from kickdist.instrument.curves import SILENT_DB, Curve, Level, decibels
from kickdist.instrument.noise import NOISE_CENTRES_HZ, Noise, Ring
from kickdist.instrument.sample import Sample
from kickdist.instrument.tone import Harmonics, Tone

KNOTS = np.linspace(0, 1, 12) ** 2.5 * 0.5
RANDOM = np.random.RandomState(0)
GLIDE = Curve(KNOTS, np.geomspace(900, 50, 14))
DECAY = Level(KNOTS, np.linspace(0, -40, 14))
TONE = Tone(GLIDE, DECAY, 0.3)


def spline(points):
    return BSpline(np.pad(KNOTS, 3, "edge"), points.T, 3)


def test_a_curve_is_a_cubic_spline_that_holds_its_last_value():
    curve, time = Curve(KNOTS, RANDOM.normal(size=(2, 14))), np.arange(RATE) / RATE
    expected = spline(curve.values)(time.clip(max=0.5)).T
    np.testing.assert_allclose(curve.play(RATE, RATE), expected, atol=1e-5)
    np.testing.assert_allclose(curve.at(time), expected, atol=1e-12)


@pytest.mark.parametrize("factor", [0.2, 6])
def test_a_warp_keeps_the_start_and_stretches_the_rest(factor):
    before, after = np.linspace(0, 0.02, 50), np.linspace(0, 0.4, 50)
    for curve in (GLIDE, DECAY, DECAY.warped(0.02, 2)):
        warped = curve.warped(0.02, factor)
        np.testing.assert_allclose(warped.at(before), curve.at(before))
        np.testing.assert_allclose(warped.at(0.02 + factor * after), curve.at(0.02 + after))
        np.testing.assert_allclose(warped.play(9000, RATE), warped.at(np.arange(9000) / RATE), rtol=1e-4)


def test_a_tone_and_its_harmonics_follow_the_integral_of_the_pitch():
    time, points = np.arange(20000) / RATE, RANDOM.normal(size=(20, 14)) + 1j * RANDOM.normal(size=(20, 14))
    angle = 0.3 + 2 * np.pi * spline(GLIDE.values).antiderivative()(time)
    np.testing.assert_allclose(TONE.play(20000, RATE), DECAY.at(time) * np.sin(angle), atol=1e-5)
    plain = (spline(points)(time) * np.exp(1j * np.outer(angle, np.arange(1, 21)))).imag.sum(1)
    played = Harmonics.of(KNOTS, points, DECAY).play(TONE, 20000, RATE)
    np.testing.assert_allclose(played, plain * DECAY.at(time), atol=1e-3)


@pytest.mark.parametrize("count", [2, 3, 8])
def test_harmonics_may_hold_their_phase_be_absent_or_end_early(count):
    time, phases = np.arange(20000) / RATE, np.linspace(1, 5, count)
    levels = Level(KNOTS, np.where(np.arange(14) < 14 - np.arange(count)[:, None], -6.0, SILENT_DB))
    levels.values[0] = SILENT_DB
    angles = np.outer(np.arange(1, count + 1), 0.3 + 2 * np.pi * spline(GLIDE.values).antiderivative()(time))
    played = Harmonics(levels, np.outer(phases, np.ones(14))).play(TONE, 20000, RATE)
    plain = (levels.at(time) * np.sin(angles + phases[:, None])).sum(0)
    np.testing.assert_allclose(played, plain, atol=1e-3)


def test_knots_may_lie_closer_than_samples_and_a_voice_may_have_no_samples():
    curve = Curve(np.array([0, 1e-30, 1e-6, 0.001, 0.00101, 0.02]), np.arange(8.0))
    np.testing.assert_allclose(curve.play(2000, RATE), curve.at(np.arange(2000) / RATE), atol=1e-5)
    assert TONE.play(0, RATE).size == Harmonics.of(KNOTS, np.ones((9, 14))).play(TONE, 0, RATE).size == 0


def test_harmonics_above_half_the_rate_do_not_fold_back():
    harmonics = Harmonics.of(KNOTS, np.ones((64, 14), complex))
    sound = harmonics.play(Tone(Curve.constant(1000), DECAY), RATE // 10, RATE)
    levels = np.abs(np.fft.rfft(sound))
    assert np.delete(levels, np.s_[::100]).max() < 1e-3 * levels[2000]


@pytest.mark.parametrize("ring", [None, Ring(np.array([1.5]))])
def test_noise_has_the_level_and_the_band_that_it_is_given(ring):
    level = Level(KNOTS, np.full((1, 14), -20))
    sound = Noise(NOISE_CENTRES_HZ[11:12], level, ring=ring).play(2 * RATE, RATE)
    power, hz = np.abs(np.fft.rfft(sound)) ** 2, np.fft.rfftfreq(len(sound), 1 / RATE)
    assert decibels(sound.std()) == pytest.approx(-20, abs=0.5)
    assert power[(hz > 2680) & (hz < 5380)].sum() > 0.999 * power.sum()


@pytest.mark.parametrize("period", [8192, 65536])
def test_a_ring_is_the_same_with_or_without_lanes(period, monkeypatch):
    ring, bands = Ring(np.array([1.5]), 7, period), range(len(NOISE_CENTRES_HZ))
    played = [ring.play(0, band, 11, 9000) for band in bands]
    monkeypatch.setattr("kickdist.instrument.noise.LANES", period)  # no band is low enough for so many
    np.testing.assert_allclose(played, [ring.play(0, band, 11, 9000) for band in bands], atol=1e-5)


@pytest.mark.parametrize(("rate", "seconds"), [(8000, 8), (96000, 0.05), (None, None)])
def test_a_patch_renders_at_any_rate_and_length(rate, seconds):
    tone = Tone(Curve.constant(100), DECAY)
    sound = Patch(0.6, tone, peak_db=-6).render(rate, seconds)
    rate, seconds = rate or RATE, seconds or 0.6
    assert (sound.dtype, sound.shape, sound[-1]) == (np.float32, (round(rate * seconds),), 0)
    assert decibels(np.abs(sound).max()) == pytest.approx(-6, abs=0.01)
    assert np.abs(np.fft.rfft(sound, 8 * rate)).argmax() / 8 == pytest.approx(100, abs=2)


@pytest.mark.parametrize("options", [{"rate": 100}, {"seconds": 9}, {"seconds": 0}, {"seconds": np.nan}])
def test_a_rate_or_a_length_out_of_range_is_named(options):
    with pytest.raises(KickdistError, match=next(iter(options))):
        Patch(0.6, TONE).render(**options)


def test_a_sample_gives_the_patch_its_rate_and_channels():
    channels = RANDOM.normal(size=(2, 4800))
    patch = Patch(0.1, TONE, sample=Sample(channels, 48000))
    np.testing.assert_allclose(patch.render(), (channels + TONE.play(4800, 48000)).T, atol=1e-6)
    assert not replace(patch, tone=None, sample=None).render().any()
