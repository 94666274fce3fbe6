"""Changing a user's own recording, and what `vary` says of its source."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from glides import glide

import kickdist
from kickdist.audio import RATE
from kickdist.audio.decoding import Recording, decode
from kickdist.audio.reading import to_sound
from kickdist.audio.sampler import SustainLoop
from kickdist.audio.shaping import one_shot
from kickdist.audio.writing import write_wav
from kickdist.inference.reshaping import Reshaper, as_recording, bundled_for
from kickdist.metrics.notes import note_hz
from kickdist.metrics.pitch import cents, settled_pitch
from kickdist.metrics.timbre import timbre
from kickdist.metrics.traits import TRAITS, traits

SECONDS = np.arange(2 * 48000) / 48000
NOISE = np.random.default_rng(0).normal(size=len(SECONDS))
LONG = 0.7 * np.sin(2 * np.pi * 50 * SECONDS) * np.exp(-SECONDS / 0.5) + 0.05 * NOISE * np.exp(
    -SECONDS / 0.02
)
STEREO = np.pad(np.outer(LONG, [1, 0.5]), ((4800, 0), (0, 0)))


@pytest.fixture(scope="module")
def model():
    return kickdist.load("kick-2")


@pytest.fixture(scope="module")
def reshaped(model):
    reshaper = Reshaper(model, as_recording(STEREO, 48000))
    return lambda seed=0, **options: reshaper.sound(model.request(seed, **options)).audio


def heard(audio):
    return to_sound(Recording(audio.T, 48000, False), "")


def test_at_amount_0_the_command_gives_the_source_back(cli, tmp_path):
    write_wav(source := tmp_path / "my 808.wav", STEREO, 48000, bits=16)
    assert (
        cli("reshape", source, "--amount", 0, "--seed", 3, "--no-refine", "--out", tmp_path / "out").status
        == 0
    )
    audio, rate = soundfile.read(tmp_path / "out/reshaped-my_808-000003.wav")
    assert rate == 48000
    assert np.array_equal(audio, soundfile.read(source)[0])


def test_it_keeps_channels_length_start_key_and_peak_and_strays_with_the_amount(reshaped):
    gaps = []
    for amount in (0.1, 0.3, 0.8):
        sounds = np.stack([reshaped(seed, amount=amount) for seed in range(4)])
        assert sounds.shape == (4, *STEREO.shape)
        np.testing.assert_allclose(sounds[..., 1], sounds[..., 0] / 2, atol=1e-5)
        np.testing.assert_allclose(np.abs(sounds).max((1, 2)), np.abs(STEREO).max(), rtol=1e-5)
        assert not sounds[:, :4790].any()
        assert sounds[:, -4800:].any((1, 2)).all()
        assert max(abs(cents(settled_pitch(heard(each)), 50)) for each in sounds) < 10
        gaps.append(np.abs(sounds - STEREO).mean())
    assert 0 < gaps[0] < gaps[1] < gaps[2]


@pytest.mark.parametrize("note", ["E1", "C2", "55Hz"])
def test_a_note_tunes_it_and_cuts_nothing(reshaped, note):
    sound = reshaped(note=note)
    assert abs(cents(settled_pitch(heard(sound)), note_hz(note))) < 5
    assert len(sound) == pytest.approx(len(STEREO) * max(50 / note_hz(note), 1), rel=0.01)


def test_faders_and_knobs_move_it_as_labelled(model, reshaped):
    for fader in model.latent.space.faders[:3]:
        low, high = (
            traits(one_shot(heard(reshaped(controls={fader.name: each})), 2 * RATE)[None]) for each in (-1, 1)
        )
        assert high[0, TRAITS.index(fader.trait)] > low[0, TRAITS.index(fader.trait)], fader
    dark, bright = (timbre(heard(reshaped(controls={"brightness": each}))).brightness for each in (0.2, 0.8))
    assert dark < timbre(heard(STEREO)).brightness < bright
    assert np.array_equal(reshaped(controls={"brightness": 0.5}), STEREO.astype(np.float32))


def test_depth_tilts_a_recording_toward_its_lows_and_keeps_its_key(model):
    source = (np.sin(2 * np.pi * np.outer(SECONDS, [60, 240])) @ [0.6, 0.3]) * np.exp(-SECONDS / 0.1)
    reshaper = Reshaper(model, as_recording(np.outer(source, [1, 1]), 48000))
    shallow, deep = (
        heard(reshaper.sound(model.request(0, controls={"depth": each})).audio) for each in (0.2, 0.8)
    )
    assert timbre(shallow).depth < timbre(deep).depth
    assert abs(cents(settled_pitch(deep), 60)) < 10


def test_depth_at_its_centre_leaves_a_variation_as_it_is(reshaped):
    np.testing.assert_array_equal(reshaped(amount=0.5, controls={"depth": 0.5}), reshaped(amount=0.5))


def test_any_drum_finds_its_model_and_python_gives_an_array():
    hat = np.diff(NOISE[:9000]) * np.exp(-np.arange(8999) / 2000) / 8
    assert [bundled_for(as_recording(each)) for each in (glide(), hat)] == ["kick-2", "kit-2"]
    sounds = kickdist.load("kit-2").reshape(hat, n=2)
    assert sounds.shape == (2, len(hat))
    assert min(np.corrcoef(sounds, hat)[2]) > 0.5
    with pytest.raises(kickdist.KickdistError, match=r"\[frames, channels\]"):
        kickdist.load().reshape(STEREO.T)


def test_vary_warns_of_a_source_that_it_cuts_and_of_a_loop(cli, tmp_path):
    write_wav(tmp_path / "long.wav", LONG, 48000)
    write_wav(tmp_path / "loop.wav", np.tile(glide(), 4))
    write_wav(tmp_path / "short.wav", glide())
    said = {
        name: cli("vary", tmp_path / f"{name}.wav", "-n", 1, "--no-refine", "--out", tmp_path / name).err
        for name in ("long", "loop", "short")
    }
    assert "`kickdist reshape` keeps it whole" in said["long"]
    assert "sounds like a loop" in said["loop"]
    assert "short.wav" not in said["short"]


@pytest.mark.parametrize("name", ["kick", "kick-2"])
def test_vary_reproduces_a_tuned_file(cli, tmp_path, name):
    cli("generate", name, "-n", 1, "--seed", 4, "--note", "A1", "--best-of", 3, "--out", tmp_path / "a")
    (source,) = (tmp_path / "a").iterdir()
    cli("vary", source, "--model", name, "-n", 1, "--amount", 0, "--out", tmp_path / "b")
    (again,) = (tmp_path / "b").iterdir()
    np.testing.assert_allclose(soundfile.read(again)[0], soundfile.read(source)[0], atol=1e-3)


@pytest.fixture
def reshape_case(cli, shared, tmp_path):
    """Gives the command's result, with the `source` and the `written` recordings."""

    def run(name, *options):
        path = shared / "cases" / name
        result = cli("reshape", path, "--no-refine", "--seed", 0, "--out", tmp_path, *options)
        result.source, *result.written = (
            decode(each.read_bytes(), each) for each in (path, *tmp_path.iterdir())
        )
        return result

    return run


def test_a_looped_808_keeps_its_root_note_and_its_loop(reshape_case):
    (written,) = reshape_case("own/looped-808.wav", "--control", "brightness=0.7").written
    assert (written.root, written.loops) == (33, (SustainLoop(22050, 30870),))


@pytest.mark.parametrize("harmonic", ["second", "third"])
def test_the_fundamental_is_tuned_and_not_a_louder_harmonic(reshape_case, harmonic):
    result = reshape_case(f"own/loud-{harmonic}-harmonic.wav", "--note", "G1")
    (written,) = result.written
    assert settled_pitch(result.source.channels[0]) == pytest.approx(55, abs=0.1)
    power = np.abs(np.fft.rfft(written.channels[0, RATE // 5 :], 10 * RATE)) ** 2
    assert power[:400].max() < power.max() / 100 < power[490]  # in bins of 0.1 Hz
    assert written.root == 31


def test_changed_copies_end_at_zero(reshape_case):
    for written in reshape_case("own/offset-and-cut.wav", "-n", 2).written:
        assert written.channels[0, -1] == 0
        assert np.abs(written.channels[0, -20:]).max() < 0.001


def test_a_truncated_file_gets_the_warning_that_score_gives(reshape_case, cli, shared):
    (warning,) = cli("score", shared / "cases/own/truncated.wav").err.splitlines()
    assert reshape_case("own/truncated.wav", "-n", 1).err.splitlines().count(warning) == 1


def test_a_loop_of_hits_is_refused_in_one_message(reshape_case, model):
    result = reshape_case("own/eight-hits.wav", "--control", "length=-2")
    assert (result.status, result.err.count("\n"), result.written) == (2, 1, [])
    assert "eight-hits.wav: it is a loop" in result.err
    with pytest.raises(kickdist.KickdistError, match="it is a loop"):
        model.reshape(np.tile(glide(), 4))


def test_a_long_808_stays_whole(reshape_case, shared):
    result = reshape_case(min((shared / "cases/808s").glob("*.wav")), "-n", 1)
    assert result.written[0].channels.shape == result.source.channels.shape
    assert [line.split()[0] for line in result.err.splitlines()] == ["Using", "Wrote"]  # and no warning


@pytest.mark.parametrize("end", [14400, 24000], ids=["within", "to the end"])
def test_a_loop_stays_seamless_and_moves_with_the_key(model, end):
    held = 0.7 * np.cos(2 * np.pi * 50 * SECONDS[:24000])
    source = replace(as_recording(held, 48000), root=31.35, loops=(SustainLoop(4800, end),))
    reshaper = Reshaper(model, source, refine=False)
    for options, hertz in (
        ({"controls": {"length": -2}}, 50),
        ({"note": "E1"}, 41.2),
        ({"note": "C2"}, 65.4),
    ):
        sound = reshaper.sound(model.request(0, **options))
        (loop,) = sound.loops
        assert (loop.start, loop.end) == pytest.approx((4800 * 50 / hertz, end * 50 / hertz), rel=0.002)
        assert 440 * 2 ** ((sound.root - 69) / 12) == pytest.approx(hertz, rel=0.002)
        cycle = sound.audio[loop.start : loop.end]
        assert abs(cycle[0] - cycle[-1]) < 0.01 * np.abs(cycle).max()
        assert sound.audio[-1] == 0
        assert np.abs(np.diff(sound.audio[loop.start :])).max() < 0.02
    assert np.array_equal(reshaper.sound(model.request(0)).audio, source.channels[0])
