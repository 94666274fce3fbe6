"""From the bytes of a file or an upload to samples. The content decides the format, never the name."""

import io
import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import soundfile

from kickdist.audio import Audio
from kickdist.audio.chunks import CHUNK_HEADER_BYTES, find_chunk
from kickdist.audio.ffmpeg import decode_whole
from kickdist.audio.sampler import SustainLoop, root_and_loops
from kickdist.errors import KickdistError

MAX_BYTES = 200_000_000
MAX_SECONDS = 60
MAX_SAMPLES = 50_000_000
"""Over all channels. A small compressed file could otherwise unpack to gigabytes."""
MIN_RATE, MAX_RATE = 1_000, 768_000
"""In Hz. A rate outside these comes from a damaged header."""
MAX_LEVEL = 2.0**32
"""Some programs scale float samples like integers. Anything beyond that is damage."""

SIGNATURES = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"fLaC", b"OggS", b"caff", b"ID3", b".snd")
"""How the files of the readable formats begin."""

_IMPOSTORS = {
    rb"version https://git-lfs": "it is a Git LFS pointer, not the audio (run `git lfs pull`)",
    rb"(?i)\s*<(!doctype html|html|head|body)": "it is a web page, not audio (download it again)",
    rb"PK\x03\x04|Rar!|7z\xbc\xaf|\x1f\x8b": "it is an archive, not audio (unpack it first)",
    rb"(?s).{4}ftyp": "it is an MP4 or M4A file that is damaged, protected or without sound",
    rb"\x00\x05\x16\x07": "it is macOS metadata, not audio",
}
_UNSUPPORTED = re.compile("unimplemented|unsupported")
_PLAIN_WAV_TAGS = (0, 1, 3, 0xFFFE)
_MP3_PADDING = 3 * 1152
"""Samples by which two decoders may differ on an MP3 that both read whole."""
_UNKNOWN_FRAMES = 2**63 - 1
"""What libsndfile reports for a stream whose header gives no length."""
_SHORTFALL = re.compile(r"(?:data|SSND) : (\d+) \(should be (\d+)\)")
"""How libsndfile's log notes that there are fewer bytes of samples than the header promises."""


class UnreadableAudio(KickdistError):
    """A file that holds no usable sound."""

    def __init__(self, name: object, cause: str) -> None:
        super().__init__(name, cause)
        self.name = str(name)
        self.cause = cause

    def __str__(self) -> str:
        return f"Cannot read {self.name}: {self.cause}."


@dataclass(frozen=True)
class Recording:
    """A file's samples as they are stored."""

    channels: Audio  # [channels, frames]
    rate: int
    truncated: bool
    """The file ends before its header says it should."""
    needs_ffmpeg: bool = False
    root: float | None = None
    """The MIDI note at which a sampler plays it unchanged."""
    loops: tuple[SustainLoop, ...] = ()


def decode(content: bytes, name: object) -> Recording:
    """Decode a whole file, or raise `UnreadableAudio` about `name`. Limits hold before memory is spent."""
    check_size(len(content), name)
    stored, content = content, _mend(content)
    try:
        recording, may_be_short = _by_libsndfile(content, name)
    except soundfile.LibsndfileError as error:
        if (whole := _by_ffmpeg(content, name)) is None:
            raise UnreadableAudio(name, _why_not_audio(content, error)) from error
        recording = replace(whole, needs_ffmpeg=True)
    else:
        whole = _by_ffmpeg(content, name) if may_be_short else None
        if whole and whole.channels.shape[1] > recording.channels.shape[1] + _MP3_PADDING:
            recording = whole
    samples = recording.channels
    if samples.size == 0:
        raise UnreadableAudio(name, "it has a header but no samples")
    if not np.isfinite(samples).all():
        raise UnreadableAudio(name, "it holds NaN or infinite samples")
    if np.abs(samples).max() > MAX_LEVEL:
        raise UnreadableAudio(name, "its samples are too large to be sound, so it is damaged")
    root, loops = root_and_loops(stored, samples.shape[1])
    return replace(recording, root=root, loops=loops)


def _by_libsndfile(content: bytes, name: object) -> tuple[Recording, bool]:
    """Also whether it may have stopped early: it guesses an MP3's length, and reads one stream of an Ogg."""
    with soundfile.SoundFile(_Stream(content)) as file:
        known = file.frames != _UNKNOWN_FRAMES
        _check_length(name, file.frames * known, file.channels, file.samplerate)
        most = min(MAX_SECONDS * file.samplerate, MAX_SAMPLES // file.channels)
        samples = file.read(file.frames if known else most + 1, "float32", always_2d=True)
        _check_length(name, len(samples), file.channels, file.samplerate)
        is_mp3, chained = file.format == "MP3", file.format == "OGG" and content.count(b"OggS\0\x02") > 1
        truncated = chained or _is_truncated(file) or (known and not is_mp3 and len(samples) < file.frames)
        return Recording(np.ascontiguousarray(samples.T), file.samplerate, truncated), is_mp3 or chained


def _by_ffmpeg(content: bytes, name: object) -> Recording | None:
    decoded = decode_whole(content, partial(_check_length, name))
    return decoded and Recording(*decoded, truncated=False)


def check_size(size: int, name: object) -> None:
    """Refuse a file by its size in bytes."""
    if size == 0:
        raise UnreadableAudio(name, "the file is empty")
    if size > MAX_BYTES:
        raise UnreadableAudio(name, f"it is {size / 1e6:.0f} MB, over the limit of {MAX_BYTES / 1e6:.0f} MB")


class _Stream(io.BytesIO):
    """Stays put when a damaged header points outside the file: libsndfile cannot take an exception."""

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        try:
            return super().seek(offset, whence)
        except (ValueError, OverflowError):
            return self.tell()


def _check_length(name: object, frames: int, channels: int, rate: int) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise UnreadableAudio(name, f"its header gives an impossible sample rate of {rate} Hz")
    if frames > MAX_SECONDS * rate:
        raise UnreadableAudio(name, f"it is {frames / rate:.1f} s long, over the limit of {MAX_SECONDS} s")
    if frames * channels > MAX_SAMPLES:
        raise UnreadableAudio(name, f"its {channels} channels hold over {MAX_SAMPLES:,} samples")


def _is_truncated(file: soundfile.SoundFile) -> bool:
    shortfall = _SHORTFALL.search(file.extra_info)
    # A stream that was written to a pipe promises the largest size it can, and is whole all the same.
    return shortfall is not None and int(shortfall[2]) + 1 < int(shortfall[1]) <= MAX_BYTES


def _why_not_audio(content: bytes, error: soundfile.LibsndfileError) -> str:
    for start, cause in _IMPOSTORS.items():
        if re.match(start, content[:256]):
            return cause
    if (encoding := _encoding(content)) and (
        content[:4] == b"RIFF" or _UNSUPPORTED.search(error.error_string)
    ):
        return f"its encoding, {encoding}, is not supported (export it as a plain WAV)"
    if content.startswith(SIGNATURES):
        return (
            f"its data or header is damaged, cut off or of an unknown kind ({error.error_string.rstrip('.')})"
        )
    return "it is not audio in a known format (WAV, AIFF, FLAC, Ogg, MP3, M4A or CAF)"


def _encoding(content: bytes) -> str | None:
    """What the header of an AIFF-C, CAF or WAV file calls it."""
    if code := re.match(rb"(?s)FORM.{4}AIFC.*?COMM.{22}(.{4})|caff.{4}desc.{16}(.{4})", content[:4096]):
        name = (code[1] or code[2]).decode("latin-1")
        return ascii(name) + " (of Ableton Live's own packs)" * (name == "able")
    fmt = find_chunk(content, b"fmt ")
    tag = int.from_bytes(content[fmt][:2], "little") if fmt else 0
    return f"WAV format {tag:#06x}" if tag not in _PLAIN_WAV_TAGS else None


def _mend(content: bytes) -> bytes:
    """Unwrap Ogg inside WAV, which FL Studio writes, and fill in a data size that a recorder left at 0."""
    data = find_chunk(content, b"data")
    if data is None:
        return content
    if content.startswith(b"OggS\0", data.start):
        return content[data]
    if data.start == data.stop and not _is_chunk(content, data.start):
        size = (len(content) - data.start).to_bytes(4, "little")
        return content[: data.start - 4] + size + content[data.start :]
    return content


def _is_chunk(content: bytes, header: int) -> bool:
    name = content[header : header + 4]
    size = int.from_bytes(content[header + 4 : header + CHUNK_HEADER_BYTES], "little")
    return name.strip().isalnum() and header + CHUNK_HEADER_BYTES + size <= len(content)
