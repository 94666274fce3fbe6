import io
import struct

import numpy as np
import pytest
import soundfile

from kickdist.audio.chunks import find_chunk
from kickdist.audio.decoding import decode
from kickdist.audio.sampler import ALTERNATING, SustainLoop
from kickdist.audio.writing import wav_bytes

TONE = np.sin(np.arange(1001) / 10) / 2
LOOPS = (SustainLoop(100, 600), SustainLoop(700, 1001, ALTERNATING, 3))


def told(content):
    recording = decode(content, "")
    return recording.root, recording.loops


def test_a_root_note_and_loops_are_written_and_read():
    wav = wav_bytes(TONE, root=33.25, loops=LOOPS)
    assert told(wav) == (33.25, LOOPS)
    with soundfile.SoundFile(io.BytesIO(wav)) as file:
        assert "Start :   100  End :   599" in file.extra_info
    assert told(wav_bytes(TONE, loops=LOOPS)) == (60, LOOPS)
    assert told(wav_bytes(TONE)) == (None, ())


def test_an_aiff_file_has_them_in_two_chunks():
    soundfile.write(buffer := io.BytesIO(), TONE, 44100, format="AIFF")
    markers = struct.pack(">4sIHHIB3sHIB3s", b"MARK", 22, 2, 1, 100, 3, b"beg", 2, 600, 2, b"to")
    instrument = struct.pack(">4sIBb6x6H", b"INST", 20, 33, 0, 1, 1, 2, 0, 0, 0)
    body = buffer.getvalue()[8:] + markers + instrument
    assert told(b"FORM" + struct.pack(">I", len(body)) + body) == (33, LOOPS[:1])


@pytest.mark.parametrize(
    ("word", "value", "expected"),
    [
        (3, 4000, (None, LOOPS[:1])),
        (7, 2**32 - 1, (33, LOOPS[:1])),
        (11, 900, (33, ())),
        (12, 5000, (33, ())),
        (12, 1001, (33, (SustainLoop(100, 1001),))),
        (-1, 10, (None, ())),
    ],
    ids=["note", "count", "start", "end", "end by one", "size"],
)
def test_what_makes_no_sense_is_dropped(word, value, expected):
    wav = bytearray(wav_bytes(TONE, root=33, loops=LOOPS[:1]))
    struct.pack_into("<I", wav, find_chunk(wav, b"smpl").start + 4 * word, value)
    assert told(bytes(wav)) == expected
