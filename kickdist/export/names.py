"""File names, which hold nothing that a file system or a sampler refuses."""

import re
from dataclasses import dataclass

from kickdist.audio.decoding import Recording
from kickdist.audio.reading import to_sound
from kickdist.errors import KickdistError, known
from kickdist.inference.request import SEED_DIGITS
from kickdist.inference.selection import Sound
from kickdist.metrics.notes import note_hz, note_name
from kickdist.metrics.pitch import settled_pitch

MAX_NAME = 48
"""Characters of a name kept in a file name, which so stays under 255 bytes."""
FIELDS = ("class", "note", "seed", "number", "model")
_FIELD = re.compile(r"\{(\w*)(?::0?([1-9])d?)?\}")
_LITERAL = re.compile(r"[\w #+(),.-]*")


def plain(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name).strip("_-")[:MAX_NAME] or "model"


def numbered(name: str, number: int, digits: int = SEED_DIGITS) -> str:
    """Such as kick-000042.wav. It sorts by number."""
    return f"{plain(name)}-{number:0{digits}d}.wav"


@dataclass(frozen=True)
class Pattern:
    """A value of --names, such as `{class}/{note}-{number:03}`."""

    text: str
    count: int

    def __post_init__(self) -> None:
        folders = _FIELD.sub("x", self.text).split("/")
        if not all(_LITERAL.fullmatch(name) and name.strip(" .") and name[0] != "." for name in folders):
            fields = ", ".join(f"{{{field}}}" for field in FIELDS)
            raise KickdistError(f"--names {self.text!r} is no file name. It can hold words, and {fields}.")
        if self.count > 1 and not {"seed", "number"} & self.fields:
            raise KickdistError("--names needs {number} or {seed}, or the files would have one name.")

    @property
    def fields(self) -> set[str]:
        return {known("field of --names", match[1], FIELDS) for match in _FIELD.finditer(self.text)}

    def name(self, model: str, drum: str | None, note: str | None, seed: int, number: int) -> str:
        texts = {"model": plain(model), "class": plain(drum or model), "note": note or "untuned"}
        numbers = {"seed": (seed, SEED_DIGITS), "number": (number, len(str(self.count)))}

        def filled(match: re.Match[str]) -> str:
            if (field := match[1].lower()) in texts:
                return texts[field]
            value, digits = numbers[field]
            return str(value).zfill(int(match[2] or digits))

        return re.sub(r"(?i)(\.wav)?$", ".wav", _FIELD.sub(filled, self.text), count=1)


def note_of(sound: Sound) -> str | None:
    """The note that it was tuned to, or else the nearest to its settled pitch."""
    if sound.request.note and not sound.missed_note:
        return note_name(note_hz(sound.request.note))
    channels = sound.audio.reshape(len(sound.audio), -1).T
    hz = settled_pitch(to_sound(Recording(channels, sound.request.rate, truncated=False), "the sound"))
    return note_name(hz) if hz else None
