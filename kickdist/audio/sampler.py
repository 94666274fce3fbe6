"""What a file tells a sampler: its root note and its sustain loops."""

import struct
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

from kickdist.audio.chunks import find_chunk

FORWARD, ALTERNATING = 0, 1
MAX_NOTE = 127
MAX_LOOPS = 16

_SMPL, _SMPL_LOOP = struct.Struct("<9I"), struct.Struct("<6I")
_AIFF_INST, _AIFF_MARKER = struct.Struct(">Bb6x3H"), struct.Struct(">HIB")


@dataclass(frozen=True)
class SustainLoop:
    """The frames from `start` up to, but without, `end`, which a sampler repeats while a key is held."""

    start: int
    end: int
    direction: int = FORWARD
    """As WAV files number them."""
    repeats: int = 0
    """0 is without end."""

    def stretched(self, factor: float) -> Self:
        """For a sound `factor` times as long. The length is rounded by itself, to keep the pitch."""
        start = round(self.start * factor)
        return replace(self, start=start, end=start + max(round((self.end - self.start) * factor), 1))


def root_and_loops(content: bytes, frames: int) -> tuple[float | None, tuple[SustainLoop, ...]]:
    """The MIDI note and the loops of a WAV or AIFF file, as far as they make sense for its `frames`."""
    root: float | None = None
    loops: list[SustainLoop] = []
    with suppress(struct.error):  # A damaged note to the sampler leaves the sound usable.
        if smpl := find_chunk(content, b"smpl"):
            root, loops = _from_smpl(content[smpl])
        elif inst := find_chunk(content, b"inst"):
            note, cents = struct.unpack_from("Bb", content[inst])
            root = note - cents / 100
        elif inst := find_chunk(content, b"INST", b"FORM"):
            root, loops = _from_aiff(
                content[inst], content[find_chunk(content, b"MARK", b"FORM") or slice(0)]
            )
    return playable(root), within(loops, frames)


def playable(root: float | None) -> float | None:
    """None for a note that MIDI does not have."""
    return root if root is not None and 0 <= root <= MAX_NOTE else None


def within(loops: Iterable[SustainLoop], frames: int) -> tuple[SustainLoop, ...]:
    """Those that lie in a sound. One that runs to its end is often written a frame too long."""
    clipped = (replace(loop, end=min(loop.end, frames)) for loop in loops if loop.end <= frames + 1)
    return tuple(loop for loop in clipped if loop.start + 1 < loop.end)


def smpl_chunk(rate: int, root: float, loops: Sequence[SustainLoop]) -> bytes:
    """Its fraction counts upwards from the note, in 2³² to a semitone. A loop names its last frame."""
    note, fraction = divmod(round(root, 3), 1)
    body = _SMPL.pack(0, 0, 10**9 // rate, int(note), int(fraction * 2**32), 0, 0, len(loops), 0)
    for number, loop in enumerate(loops):
        body += _SMPL_LOOP.pack(number, loop.direction, loop.start, loop.end - 1, 0, loop.repeats)
    return b"smpl" + struct.pack("<I", len(body)) + body


def _from_smpl(body: bytes) -> tuple[float, list[SustainLoop]]:
    *_, note, fraction, _, _, count, _ = _SMPL.unpack_from(body)
    count = min(count, MAX_LOOPS, (len(body) - _SMPL.size) // _SMPL_LOOP.size)
    rows = _SMPL_LOOP.iter_unpack(body[_SMPL.size :][: count * _SMPL_LOOP.size])
    loops = [
        SustainLoop(start, last + 1, direction, repeats) for _, direction, start, last, _, repeats in rows
    ]
    return note + fraction / 2**32, loops


def _from_aiff(instrument: bytes, markers: bytes) -> tuple[float, list[SustainLoop]]:
    """The loop's ends are the numbers of two markers. Each marker's name is padded to an even length."""
    note, cents, mode, first, last = _AIFF_INST.unpack_from(instrument)
    frames, offset = {}, 2
    for _ in range(int.from_bytes(markers[:2], "big")):
        number, frame, letters = _AIFF_MARKER.unpack_from(markers, offset)
        frames[number] = frame
        offset += _AIFF_MARKER.size + (letters | 1)
    looped = mode in (1, 2) and {first, last} <= frames.keys()
    return note - cents / 100, [SustainLoop(frames[first], frames[last], mode - 1)] if looped else []
