"""Writing WAV files. The same sound and tags always give the same bytes."""

import io
import math
import struct
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import soundfile

from kickdist.audio import RATE, Audio
from kickdist.audio.chunks import find_chunk
from kickdist.audio.sampler import SustainLoop, smpl_chunk
from kickdist.errors import KickdistError, unknown
from kickdist.files import write_file

SUBTYPES = {16: "PCM_16", 24: "PCM_24", 32: "FLOAT"}
TAGS = ("title", "artist", "album", "comment", "copyright", "date", "genre", "software")
MIDDLE_C = 60
"""The root note of a file with loops and no other, as samplers assume."""


def wav_bytes(
    audio: Audio,
    rate: int = RATE,
    bits: int = 24,
    tags: Mapping[str, str] | None = None,
    root: float | None = None,
    loops: Sequence[SustainLoop] = (),
) -> bytes:
    """[frames] or [frames, channels] as a WAV file of 16 or 24 bits, which clip, or of 32-bit floats.

    `root` is the MIDI note at which a sampler should play it unchanged, and `loops` are what it repeats.
    """
    if bits not in SUBTYPES:
        raise KickdistError(f"A WAV file has 16, 24 or 32 bits, not {bits}.")
    if not np.isfinite(audio).all():
        raise KickdistError("Cannot write a sound that holds NaN or infinite samples.")
    buffer = io.BytesIO()
    with soundfile.SoundFile(
        buffer, "w", rate, math.prod(audio.shape[1:]), SUBTYPES[bits], format="WAV"
    ) as wav:
        wav.write(audio.astype(np.float32) if bits == 32 else _quantise(audio, bits))
        for name, text in (tags or {}).items():  # after the samples, since some samplers read no others
            if name not in TAGS:
                raise unknown("tag", name, TAGS)
            if text:
                setattr(wav, name, text.encode(errors="replace").decode())
    content = _without_timestamp(buffer.getvalue())
    if root is None and not loops:
        return content
    return _with_chunk(content, smpl_chunk(rate, MIDDLE_C if root is None else root, loops))


def write_wav(
    path: Path, audio: Audio, rate: int = RATE, bits: int = 24, tags: Mapping[str, str] | None = None
) -> None:
    """Write `wav_bytes` to `path`, whole or not at all."""
    write_file(path, wav_bytes(audio, rate, bits, tags))


def _with_chunk(wav: bytes, chunk: bytes) -> bytes:
    body = wav[8:] + bytes(len(wav) % 2) + chunk
    return b"RIFF" + struct.pack("<I", len(body)) + body


def _quantise(audio: Audio, bits: int) -> np.ndarray:
    """Round to the nearest step, in the top bits of an int32. libsndfile would round down, adding DC."""
    steps = 2 ** (bits - 1)
    rounded = np.clip(np.rint(audio.astype(np.float64) * steps), -steps, steps - 1)
    return rounded.astype(np.int32) << (32 - bits)


def _without_timestamp(wav: bytes) -> bytes:
    """libsndfile notes the time in the second word of a float file's PEAK chunk."""
    peak = find_chunk(wav, b"PEAK")
    return wav if peak is None else wav[: peak.start + 4] + bytes(4) + wav[peak.start + 8 :]
