"""A user's recording of one hit, for the commands that change it and keep its channels, rate and loops."""

import os
from dataclasses import replace

import numpy as np

from kickdist.audio.decoding import Recording, decode
from kickdist.audio.reading import file_content, to_sound, warn_if_truncated
from kickdist.audio.sampler import ALTERNATING
from kickdist.audio.shaping import fade_out
from kickdist.data.preparing import is_loop
from kickdist.errors import KickdistError
from kickdist.files import expanded

FADE_SECONDS = 0.025
"""A cycle of a low kick. A shorter fade of one that still rings is heard as a thump."""
RELEASE_SECONDS = 0.1
"""What must follow a sustain loop, so that neither a filter's ringing nor the last fade reaches into it."""


def read_hit(path: str | os.PathLike[str]) -> Recording:
    """A file with its root note and sustain loops. Refuses silence and a loop of several hits."""
    return decode_hit(file_content(expanded(path)), path)


def decode_hit(content: bytes, name: object) -> Recording:
    """Like `read_hit`, for a file that is already in memory. Messages call it `name`."""
    recording = decode(content, name)
    require_one_hit(recording, name)
    warn_if_truncated(recording, name)
    return recording


def require_one_hit(recording: Recording, name: object) -> None:
    if is_loop(to_sound(recording, name)):
        raise KickdistError(f"Cannot change {name}: it is a loop of several hits. Cut out one hit.")


def with_release(recording: Recording) -> Recording:
    """Where a sustain loop runs to the end of the file, it plays on a little. Do this before a change."""
    channels, release = recording.channels, round(RELEASE_SECONDS * recording.rate)
    last = max(recording.loops, key=lambda loop: loop.end, default=None)
    if last is None or last.end + release <= channels.shape[1]:
        return recording
    cycle, padding = channels[:, last.start : last.end], ((0, 0), (0, release))
    played = np.pad(cycle, padding, "reflect" if last.direction == ALTERNATING else "wrap")
    return replace(recording, channels=np.hstack([channels[:, : last.start], played]))


def ending_at_zero(recording: Recording) -> Recording:
    """Faded out after its sustain loops. Do this after a change."""
    frames = recording.channels.shape[1]
    free = frames - max((loop.end for loop in recording.loops), default=frames * 3 // 4)
    fade = min(round(FADE_SECONDS * recording.rate), free)
    return replace(recording, channels=fade_out(recording.channels, fade))
