"""Turning one file into a one-shot, and noting what was found on the way."""

import hashlib
from dataclasses import dataclass, field, replace

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.audio.decoding import UnreadableAudio, decode
from kickdist.audio.reading import to_sound
from kickdist.audio.shaping import ONSET_LEVEL, normalise, one_shot, onset, without_padding
from kickdist.data.packs import Packs

LOOP_SECONDS = 1.0
"""A loop is at least this long: two beats at 120 BPM."""
LOOP_HITS = 3
"""Fewer hits than this may be a flam or a bounce."""
HIT_FRAME_SAMPLES = 1024
"""23 ms holds a half-cycle of the deepest kick, so the peaks of such frames follow its envelope."""
HIT_LEVEL, REST_LEVEL = 0.5, 0.2
"""A hit is a rise above the first share of the peak, after a fall below the second."""


@dataclass(frozen=True, slots=True)
class Record:
    """What became of one file."""

    name: str
    """Its path within its pack, with forward slashes."""
    problem: str | None = None
    """Why it is skipped."""
    duplicate_of: str | None = None
    checksum: str = ""
    """Of the file and not of its samples, whose last bits depend on the machine."""
    samples: int = 0
    """Length of the one-shot without its padding."""
    seconds: float = 0.0
    """Length of the whole sound."""
    audible: int = 0
    """Samples of the whole sound, from its onset until it stays 40 dB below its peak."""
    likely_loop: bool = False
    truncated: bool = False
    needs_ffmpeg: bool = False
    stamp: str = field(default="", compare=False)
    """While it stays the same, the file need not be read again."""

    @property
    def used(self) -> bool:
        return self.problem is None and self.duplicate_of is None

    @property
    def cut_short(self) -> bool:
        return self.audible > self.samples


Prepared = tuple[Record, bytes]
"""A record and its one-shot as float32 samples without padding."""


def prepare_file(packs: Packs, length: int, name: str) -> Prepared:
    """Prepare the file `name` of `packs`. A file without usable sound gives a record that says why."""
    try:
        content = packs.content(name)
        recording = decode(content, name)
        sound = to_sound(recording, name)
    except UnreadableAudio as error:
        return Record(name, problem=error.cause), b""
    record, samples = prepare_sound(sound, length, name, hashlib.sha256(content).hexdigest())
    return replace(record, truncated=recording.truncated, needs_ffmpeg=recording.needs_ffmpeg), samples


def prepare_sound(sound: Audio, length: int, name: str, checksum: str) -> Prepared:
    """Prepare a sound that is already mono at 44.1 kHz."""
    shot = without_padding(one_shot(sound, length))
    level = np.abs(normalise(sound[onset(sound) :]))
    record = Record(
        name,
        checksum=checksum,
        samples=len(shot),
        seconds=len(sound) / RATE,
        audible=len(without_padding(level * (level >= ONSET_LEVEL))),
        likely_loop=is_loop(sound),
    )
    return record, shot.tobytes()


def is_loop(sound: Audio) -> bool:
    """Whether a mono sound at 44.1 kHz holds several hits."""
    sound = sound[onset(sound) :]
    return len(sound) >= LOOP_SECONDS * RATE and _count_hits(np.abs(normalise(sound))) >= LOOP_HITS


def _count_hits(level: Audio) -> int:
    envelope = np.maximum.reduceat(level, np.arange(0, len(level), HIT_FRAME_SAMPLES))
    loud = envelope[(envelope > HIT_LEVEL) | (envelope < REST_LEVEL)] > HIT_LEVEL
    return int(loud[0] + np.count_nonzero(loud[1:] & ~loud[:-1]))
