"""What the edits do. Each is a pure function from a patch and its values to a patch."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from kickdist.errors import KickdistError
from kickdist.instrument import retiming
from kickdist.instrument.balance import rebalanced
from kickdist.instrument.curves import SILENT_DB, decibels
from kickdist.instrument.drive import Drive
from kickdist.instrument.edits import OFF_DB, Edits
from kickdist.instrument.glide import with_glide
from kickdist.instrument.patch import Patch
from kickdist.instrument.width import CEILING

log = logging.getLogger(__name__)

USUAL_BOOST_DB = 12.0
"""For a boost of which only the frequency is given."""
HALF_CYCLE_LEVEL, HALF_CYCLE_SECONDS = 0.25, 0.001
"""The first half-cycle is the first to reach this share of the peak, once the sound is smoothed this much."""


class NoPitch(KickdistError):
    """A note was asked of a sound that has none."""


def _balance(patch: Patch, click: float = 0.0, noise: float = 0.0) -> Patch:
    if click > 0 and not (patch.click or patch.sample):
        log.warning("This sound has no click to turn up. Its attack is in its noise and its tone.")
    return rebalanced(patch, *(db if db > OFF_DB else SILENT_DB for db in (click, noise)))


def _drive(
    patch: Patch, drive: float | None = None, boost: float | None = None, boost_hz: float | None = None
) -> Patch:
    """Each value takes the place of the one that the patch has."""
    old = patch.drive or Drive(boost_db=USUAL_BOOST_DB if boost_hz else 0.0, whole=not _is_pitched(patch))
    given: dict[str, Any] = {"gain_db": drive, "boost_db": boost, "boost_hz": boost_hz}
    new = replace(old, **{name: value for name, value in given.items() if value is not None})
    return replace(patch, drive=new if new.gain_db or new.boost_db else None)


def _length(patch: Patch, length: float) -> Patch:
    return retiming.with_length(replace(patch, trimmed=False), length)


def _note(patch: Patch, note: float) -> Patch:
    try:  # The drive moves no pitch, and would make each of the tuner's renders slow.
        return replace(retiming.with_note(replace(patch, drive=None), note), drive=patch.drive)
    except KickdistError as error:
        raise NoPitch(*error.args) from error


def _glide(patch: Patch, glide: float) -> Patch:
    if not patch.tone and glide != 1:
        log.warning("A sound with no pitch has no glide to change.")
    return with_glide(patch, glide)


def _polarity(patch: Patch, polarity: str) -> Patch:
    sound = np.atleast_2d(replace(patch, width=0.0).render(patch.rate).T).mean(0)
    smooth = np.convolve(sound, np.hanning(round(HALF_CYCLE_SECONDS * patch.rate)))
    first = smooth[np.argmax(np.abs(smooth) >= HALF_CYCLE_LEVEL * np.abs(smooth).max())]
    return patch if (first >= 0) == (polarity == "up") else replace(patch, inverted=not patch.inverted)


def _width(patch: Patch, width: float) -> Patch:
    if width and patch.sample and (count := len(patch.sample.channels)) > 2:
        raise KickdistError(f"width is for mono and stereo sounds, and this one has {count} channels.")
    return replace(patch, width=width)


STEPS: dict[Callable[..., Patch], tuple[str, ...]] = {
    _balance: ("click", "noise"),
    _drive: ("drive", "boost", "boost_hz"),
    _length: ("length",),
    _note: ("note",),
    _glide: ("glide",),
    _polarity: ("polarity",),
    _width: ("width",),
}
"""Each function, and the edits that it takes. In this order, none undoes what an earlier one has set."""


def edited(patch: Patch, edits: Edits) -> Patch:
    """With all of `edits`. A recording keeps its level, unless it would now clip."""
    new = patch
    for step, names in STEPS.items():
        if values := {name: edits[name] for name in names if name in edits}:
            new = step(new, **values)
    if new is patch or new.peak_db is not None:
        return new
    before, after = (float(np.abs(replace(each, width=0.0).render()).max()) for each in (patch, new))
    if after <= (ceiling := max(before, CEILING)):
        return new
    return replace(new, gain_db=new.gain_db + float(decibels(ceiling / after)))


def _is_pitched(patch: Patch) -> bool:
    try:
        retiming.transposed(patch, 0)
    except KickdistError:
        return False
    return True
