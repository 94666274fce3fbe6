import io
import os
import pickle
import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import kickdist
from kickdist.audio import RATE, decoding
from kickdist.audio.reading import UnreadableAudio, read, read_bytes
from kickdist.metrics.quality import quality

TONE = (0.5 * np.cos(2 * np.pi * 100 * np.arange(4410) / RATE)).astype(np.float32)
RATE_FIELD, DATA_SIZE_FIELD = 24, 40


def encoded(audio=TONE, rate=RATE, subtype="PCM_16", container="WAV"):
    buffer = io.BytesIO()
    soundfile.write(buffer, audio, rate, subtype, format=container)
    return buffer.getvalue()


def patched(content, offset, number):
    return content[:offset] + struct.pack("<I", number) + content[offset + 4 :]


def test_every_format_gives_the_same_kick(shared):
    folder = shared / "formats/same"
    scores = {path.name: kickdist.quality(kickdist.read(path), RATE).q for path in folder.iterdir()}
    assert len(scores) == 24
    assert scores == pytest.approx(dict.fromkeys(scores, scores["clean.wav"]), abs=0.05)


def test_files_from_real_packs_load(shared, caplog):
    sounds = [read(path) for path in (shared / "formats/packs").iterdir() if path.suffix != ".csv"]
    assert len(sounds) == 19
    assert all(sound.dtype == np.float32 and sound.ndim == 1 and len(sound) > 3000 for sound in sounds)
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("._clean.wav", "macOS metadata"),
        ("cut-in-header.wav", "header is damaged"),
        ("empty.wav", "empty"),
        ("lfs-pointer.wav", "Git LFS"),
        ("nan.wav", "NaN"),
        ("no-frames.wav", "no samples"),
        ("silence.wav", "silence"),
        ("web-page.wav", "web page"),
    ],
)
def test_bad_files_are_named_with_their_cause(shared, name, cause):
    with pytest.raises(UnreadableAudio, match=name) as refusal:
        read(shared / "formats/bad" / name)
    assert cause in refusal.value.cause


@pytest.mark.parametrize("name", ["kick.raw", "kick.mp3", "kick"])
def test_content_decides_the_format(tmp_path, name):
    (tmp_path / name).write_bytes(encoded(container="FLAC"))
    assert read(str(tmp_path / name)) == pytest.approx(TONE, abs=1e-4)


def test_other_rates_keep_pitch_and_level():
    sound = read_bytes(encoded(0.5 * np.cos(2 * np.pi * 100 * np.arange(9600) / 96000), 96000))
    assert len(sound) == len(TONE)
    assert sound[200:-200] == pytest.approx(TONE[200:-200], abs=1e-3)


@pytest.mark.parametrize(
    ("gains", "level"), [((1, 0.5), 0.75), ((0, 1), 0.5), ((1, -1), 1), ((1, -0.8), 0.9)]
)
def test_channels_are_averaged_without_cancelling(gains, level):
    assert read_bytes(encoded(np.outer(TONE, gains))) == pytest.approx(level * TONE, abs=1e-4)


@pytest.mark.parametrize(("silence", "kept"), [(100, 100), (5000, 0)])
def test_only_real_leading_silence_is_removed(silence, kept):
    assert len(read_bytes(encoded(np.pad(TONE, (silence, 0))))) == kept + len(TONE)


def test_ogg_inside_wav_is_unwrapped():
    ogg = encoded(subtype="VORBIS", container="OGG")
    wav = encoded()[:DATA_SIZE_FIELD] + struct.pack("<I", len(ogg)) + ogg
    assert np.array_equal(read_bytes(wav), read_bytes(ogg))


@pytest.mark.parametrize("field", [4, DATA_SIZE_FIELD])
@pytest.mark.parametrize("size", [0, 0xFFFFFFFF])
def test_sizes_left_unwritten_do_not_matter(field, size, caplog):
    assert len(read_bytes(patched(encoded(), field, size))) == len(TONE)
    assert not caplog.text


def test_a_truncated_file_is_used_with_a_warning(caplog):
    assert len(read_bytes(encoded()[:-2000], "half.wav")) == len(TONE) - 1000
    assert "half.wav ends before" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (patched(encoded(), RATE_FIELD, 1), "impossible sample rate"),
        (patched(encoded(), RATE_FIELD, 2_000_000_000), "impossible sample rate"),
        (encoded(container="FLAC")[:-200], "damaged"),
        (encoded(TONE * 1e30, subtype="FLOAT"), "too large"),
        (encoded(TONE[:1], 192_000), "too short"),
        (b"\0\0\0\x20ftypM4A " + bytes(64), "M4A"),
        (b"Some words.", "not audio"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_content_is_refused(content, cause):
    with pytest.raises(UnreadableAudio, match=cause):
        read_bytes(content)


def test_limits_are_checked_before_decoding(tmp_path, monkeypatch):
    long = encoded(np.zeros(61_000), 1000)
    monkeypatch.delattr(soundfile.SoundFile, "read")
    with pytest.raises(UnreadableAudio, match="limit of 60 s"):
        read_bytes(long)
    with (tmp_path / "huge.wav").open("wb") as sparse:
        sparse.truncate(decoding.MAX_BYTES + 1)
    with pytest.raises(UnreadableAudio, match="limit of 200 MB"):
        read(tmp_path / "huge.wav")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "no such file"),
        (lambda path: path.mkdir(), "folder"),
        (os.mkfifo, "pipe"),
        (lambda path: path.symlink_to(path), "symbolic links"),
        (lambda path: path.symlink_to("gone.wav"), "link to a file that is gone"),
    ],
)
def test_things_that_are_not_files_are_refused(tmp_path, make, cause):
    make(tmp_path / "kick.wav")
    with pytest.raises(UnreadableAudio) as refusal:
        read(tmp_path / "kick.wav")
    assert cause in refusal.value.cause


def test_a_locked_file_is_refused(tmp_path, monkeypatch):
    def locked(path):
        raise PermissionError(13, "Permission denied")

    (tmp_path / "kick.wav").write_bytes(encoded())
    monkeypatch.setattr(type(tmp_path), "read_bytes", locked)
    with pytest.raises(UnreadableAudio, match="permission denied"):
        read(tmp_path / "kick.wav")


def test_a_refusal_can_cross_between_processes():
    assert str(pickle.loads(pickle.dumps(UnreadableAudio("a.wav", "why")))) == "Cannot read a.wav: why."


@given(st.sampled_from(["WAV", "AIFF", "FLAC", "CAF"]), st.integers(0, 60), st.integers(0, 2**32 - 1))
def test_a_damaged_header_gives_a_sound_or_a_one_line_cause(container, offset, number):
    try:
        sound = read_bytes(patched(encoded(container=container), offset, number))
    except UnreadableAudio as refusal:
        lines = str(refusal).splitlines()
        assert len(lines) == 1
    else:
        assert np.isfinite(sound).all()


@pytest.mark.parametrize(
    "name",
    ["vbr-no-xing.mp3", "piped.flac", "alac.caf", "flac.oga", "data-before-fmt.wav", "aac.m4a", "alac.m4a"],
)
def test_what_libsndfile_refuses_or_cuts_is_read_whole(shared, name):
    sound, reference = read(shared / "cases/formats" / name), read(shared / "cases/reference.wav")
    assert 0 <= len(sound) - len(reference) + 10 < 1200  # an MP3 keeps its padding
    likeness = np.correlate(np.pad(sound, 40), reference[:20000], "valid").max() / (reference @ reference)
    assert likeness == pytest.approx(1, abs=0.1)


def test_an_unknown_encoding_is_named_and_not_called_damaged(shared):
    for content in (
        (shared / "cases/formats/unknown-codec.aif").read_bytes(),
        patched(encoded(), 20, 0x1_7A7A),
    ):
        with pytest.raises(UnreadableAudio, match=r"encoding, ('able'|WAV format 0x7a7a)") as refusal:
            read_bytes(content)
        assert "damaged" not in str(refusal.value)


def test_a_chained_ogg_is_read_whole_or_with_a_warning(caplog):
    link = encoded(container="OGG", subtype="VORBIS")
    assert len(read_bytes(link + link)) > 1.9 * len(TONE) or "ends before" in caplog.text


def test_a_playlist_is_not_followed(tmp_path):
    (tmp_path / "kick.wav").write_bytes(encoded())
    with pytest.raises(UnreadableAudio, match="not audio"):
        read_bytes(f"ffconcat version 1.0\nfile {tmp_path / 'kick.wav'}\n".encode())


def test_the_kick_behind_room_noise_has_its_own_q(shared):
    late, reference = (quality(read(shared / "cases" / name)) for name in ("late-kick.wav", "reference.wav"))
    assert late.q == pytest.approx(reference.q, abs=0.1)


@pytest.mark.parametrize(
    ("lead", "kept"),
    [
        (0.05 * np.sin(2 * np.pi * 50 * np.arange(30000) / 44100), False),
        (0.01 * np.random.default_rng(0).normal(size=30000), False),
        (np.linspace(0.005, 0.05, 30000) * np.random.default_rng(0).normal(size=30000), True),
    ],
    ids=["hum", "noise", "swell"],
)
def test_steady_noise_before_the_hit_is_removed_and_a_swell_is_kept(lead, kept):
    sound = read_bytes(encoded(np.r_[lead, TONE]))
    assert len(sound) == pytest.approx(len(TONE) + kept * len(lead), abs=300)


def test_the_priming_of_apples_encoder_is_not_taken_for_damage(shared):
    content = (shared / "cases/own/apple-aac.m4a").read_bytes()
    assert len(read_bytes(content)) / 44100 == pytest.approx(0.49, abs=0.005)


def test_a_long_mp3_without_a_stated_length_is_read_whole(shared):
    (mp3,), (wav,) = ((shared / "cases").rglob(name) for name in ("long-808-vbr.mp3", "long-808.wav"))
    assert 0 <= len(read(mp3)) - len(read(wav)) < 2 * 1152  # two frames of padding
