"""From a file in any format to one mono sound at 44.1 kHz."""

import logging
import os
import stat
from pathlib import Path

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.audio.decoding import Recording, UnreadableAudio, check_size, decode
from kickdist.audio.resampling import resample
from kickdist.audio.shaping import onset
from kickdist.files import expanded

__all__ = ["UnreadableAudio", "file_content", "hit_start", "mix", "read", "read_bytes", "to_sound"]

log = logging.getLogger(__name__)

SILENCE_LEVEL = 2.0**-14
"""-84 dBFS, two steps of a 16-bit file: a peak no higher than this is only dither."""

LEADING_SILENCE_SECONDS = 0.01
"""A shorter wait for the onset is part of how the sound was cut, and is kept."""

HIT_LEVEL, NOISE_LEVEL = 0.5, 0.2
"""Shares of the peak: a hit reaches the first, and the noise before it stays below the second."""
NOISE_FRAME, NOISE_FRAMES = 1024, 4
"""A frame holds a cycle of mains hum. Anything shorter than so many of them is not taken for noise."""
STEADY = 2.0
"""The most by which the peaks of noise differ from frame to frame."""
RISE_SAMPLES = 256

CANCELLING_POWER = 0.25
"""Channels cancel when their mean keeps less than this share of their power. Unrelated ones keep half."""


def read(path: str | os.PathLike[str]) -> Audio:
    """Read an audio file as mono float32 at 44.1 kHz, without leading silence and at its own level.

    Raises `UnreadableAudio`, a `KickdistError`, if the file holds no usable sound.
    """
    return read_bytes(file_content(expanded(path)), path)


def read_bytes(content: bytes, name: object = "the upload") -> Audio:
    """Like `read`, for a file that is already in memory. Messages call it `name`."""
    recording = decode(content, name)
    sound = to_sound(recording, name)
    warn_if_truncated(recording, name)
    return sound


def warn_if_truncated(recording: Recording, name: object) -> None:
    if recording.truncated:
        log.warning("%s ends before its header says it should. Using the part that is there.", name)


def file_content(path: Path) -> bytes:
    """The bytes of a regular file within the size limit. Never waits on a pipe or a device."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            os.scandir(path).close()  # Being locked is the more useful thing to say of a folder.
            raise UnreadableAudio(path, "it is a folder, not a file")
        if not stat.S_ISREG(status.st_mode):
            raise UnreadableAudio(path, "it is a pipe, socket or device, not a regular file")
        check_size(status.st_size, path)
        return path.read_bytes()
    except FileNotFoundError as error:
        cause = "it is a link to a file that is gone" if path.is_symlink() else "there is no such file"
        raise UnreadableAudio(path, cause) from error
    except OSError as error:
        raise UnreadableAudio(path, (error.strerror or str(error)).lower()) from error


def to_sound(recording: Recording, name: object) -> Audio:
    """Mix a recording to mono, bring it to 44.1 kHz and remove what comes before the hit."""
    mono = mix(recording.channels)
    if np.abs(mono).max() <= SILENCE_LEVEL:
        raise UnreadableAudio(name, "it holds only silence")
    sound = resample(mono, recording.rate, RATE)
    if not sound.any():
        raise UnreadableAudio(name, "it is too short to hold a sound")
    return sound[hit_start(sound) :]


def hit_start(sound: Audio) -> int:
    """Samples of silence, room noise or hum that come before the hit."""
    start = onset(sound)
    level = np.abs(sound[start:])
    hit = int(np.argmax(level >= HIT_LEVEL * level.max()))
    if (frames := hit // NOISE_FRAME - 1) >= NOISE_FRAMES:
        lead = level[: frames * NOISE_FRAME].reshape(frames, -1).max(1)
        # A swell, a reverse or a flam is not steady, and is part of the sound.
        if lead.max() < min(STEADY * lead.min(), NOISE_LEVEL * level.max()):
            above = int(np.argmax(level > STEADY * lead.max()))
            signs = np.signbit(sound[start + above - RISE_SAMPLES : start + above + 1])
            return start + above - int(np.argmax(signs[::-1] != signs[-1]))  # the zero crossing before
    return start if start > LEADING_SILENCE_SECONDS * RATE else 0


def mix(channels: Audio) -> Audio:
    """The mean of the channels. If they cancel, those that oppose the first strong one are inverted."""
    if len(channels) == 1:
        return channels[0]
    mean = channels.mean(axis=0)
    powers = np.square(channels).mean(axis=1)
    if np.square(mean).mean() >= CANCELLING_POWER * powers.mean():
        return mean
    opposed = channels @ channels[np.argmax(powers >= powers.max() / 2)] < 0
    return np.where(opposed[:, None], -channels, channels).mean(axis=0)
