import io

import numpy as np
import pytest
import soundfile

from kickdist.audio.decoding import find_chunk
from kickdist.audio.writing import wav_bytes, write_wav
from kickdist.errors import KickdistError

NOISE = np.random.default_rng(0).uniform(-0.9, 0.9, 1001).astype(np.float32)


@pytest.mark.parametrize(("bits", "subtype"), [(16, "PCM_16"), (24, "PCM_24"), (32, "FLOAT")])
def test_samples_and_tags_survive(tmp_path, bits, subtype):
    write_wav(tmp_path / "new/k.wav", NOISE, 48000, bits, {"title": "größer キック", "comment": ""})
    with soundfile.SoundFile(tmp_path / "new/k.wav") as wav:
        assert (wav.samplerate, wav.subtype, wav.title) == (48000, subtype, "größer キック")
        assert np.abs(wav.read() - NOISE).max() <= 2.0**-bits


def test_integers_clip_and_do_not_wrap():
    samples, _ = soundfile.read(io.BytesIO(wav_bytes(np.array([1.0, 3.0, -3.0]))))
    assert samples == pytest.approx([1, 1, -1], abs=1e-6)


def test_float_files_hold_no_timestamp():
    wav = wav_bytes(NOISE, bits=32)
    assert wav[find_chunk(wav, b"PEAK")][4:8] == bytes(4)


def test_mistakes_are_named():
    with pytest.raises(KickdistError, match="not 12"):
        wav_bytes(NOISE, bits=12)
    with pytest.raises(KickdistError, match="NaN"):
        wav_bytes(NOISE * np.nan)
    with pytest.raises(KickdistError, match="'title'"):
        wav_bytes(NOISE, tags={"titel": "x"})
