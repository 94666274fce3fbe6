"""Note names in scientific pitch notation: A4 is 440 Hz, middle C is C4."""

import logging
import math
import re

from kickdist.errors import KickdistError

log = logging.getLogger(__name__)

A4_HZ = 440.0
A4_NUMBER = 69  # in MIDI's numbering, which counts semitones from C-1
NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")
DOUBTFUL_HZ = 25.0
"""A note below this is hardly heard, so its name was probably read off a host that counts otherwise."""

_ACCIDENTALS = {"": 0, "#": 1, "♯": 1, "b": -1, "♭": -1}
_NOTE = re.compile(r"([a-g])([#♯b♭]?)(-?[0-9])")
_FREQUENCY = re.compile(r"([0-9]{1,6}(?:[.,][0-9]+)?) ?hz")


def midi_number(hz: float) -> float:
    if not 0 < hz < math.inf:
        raise KickdistError(f"{hz} Hz is not a pitch. Give a frequency above zero.")
    return A4_NUMBER + 12 * (math.log2(hz) - math.log2(A4_HZ))


def note_name(hz: float) -> str:
    """The name of the nearest note, spelt with sharps: 43.65 Hz is "F1"."""
    octave, step = divmod(round(midi_number(hz)), 12)
    return f"{NAMES[step]}{octave - 1}"


def note_hz(name: str) -> float:
    """The frequency of a note such as "F1", "f#1", "Bb0" or "55Hz"."""
    text = name.strip().lower()
    if frequency := _FREQUENCY.fullmatch(text):
        return float(frequency[1].replace(",", "."))
    if not (match := _NOTE.fullmatch(text)):
        raise KickdistError(f"{name!r} is not a note. Write it like F1, F#1, Bb0 or 55Hz.")
    letter, accidental, octave = match.groups()
    number = 12 * (int(octave) + 1) + NAMES.index(letter.upper()) + _ACCIDENTALS[accidental]
    return A4_HZ * 2 ** ((number - A4_NUMBER) / 12)


def announce_note(name: str | None) -> None:
    """Log the frequency of a note that a user asked for, since programs disagree on the octaves' numbers."""
    if name is None:
        return
    hz, name = note_hz(name), name.strip()
    if _FREQUENCY.fullmatch(name.lower()):
        log.info("The nearest note to %g Hz is %s.", hz, note_name(hz))
    elif hz >= DOUBTFUL_HZ:
        log.info("%s is %.1f Hz.", name, hz)
    else:
        log.warning(
            "%s is %.1f Hz, which is hardly audible. Live and Logic count octaves one lower: "
            "for their %s (%.1f Hz), ask for %s.",
            *(name, hz, name, 2 * hz, note_name(2 * hz)),
        )
