"""Decoding through FFmpeg's libraries, for the files that libsndfile refuses or reads only in part."""

import io
import re
from collections.abc import Callable

import numpy as np

from kickdist.audio import Audio

DEMUXERS = {
    rb"(?s).{4}ftyp": "mov",
    rb"caff": "caf",
    rb"fLaC": "flac",
    rb"OggS": "ogg",
    rb"(?s)RI(FF|FX).{4}WAVE|RF64": "wav",
    rb"(?s)FORM.{4}AIF": "aiff",
    rb"wvpk": "wv",
    rb"\xff[\xf0\xf1\xf8\xf9]": "aac",
    rb"ID3|\xff[\xe0-\xff]": "mp3",
}
"""By how a file begins. FFmpeg is never left to guess: some of its formats are lists of addresses to open."""


def decode_whole(content: bytes, check: Callable[[int, int, int], None]) -> tuple[Audio, int] | None:
    """[channels, frames] and their rate, or None unless all of `content` decodes.

    `check(frames, channels, rate)` sees the size as it grows, and may raise.
    """
    demuxer = next((name for start, name in DEMUXERS.items() if re.match(start, content[:16])), None)
    if demuxer is None:
        return None
    import av

    parts, frames = [], 0
    try:
        with av.open(io.BytesIO(content), "r", demuxer, metadata_errors="ignore") as container:
            stream, planar = container.streams.audio[0], av.AudioResampler("fltp")
            for packet in container.demux(stream):
                for frame in (each for raw in packet.decode() for each in planar.resample(raw)):
                    frames, rate = frames + frame.samples, frame.sample_rate
                    check(frames, len(frame.planes), rate)
                    parts.append(np.asarray(frame.to_ndarray(), np.float32))
            # These two state their length exactly. AAC pads its last block, and FLAC may be cut off.
            exact = demuxer in ("mov", "flac") and stream.duration and stream.time_base and parts
            tick = rate * (stream.time_base or 0) if exact else 0
            stated = round((stream.duration or 0) * tick) or frames
            # Apple's encoder counts its priming samples in that length, and the decoder leaves them out.
            priming = round(max(stream.start_time or 0, 0) * tick)
    except (av.FFmpegError, IndexError, ValueError):
        return None
    return (np.concatenate(parts, 1)[:, :stated], rate) if parts and stated - priming <= frames + 1 else None
