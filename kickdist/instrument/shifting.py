"""Moving the pitched voices in time, for a recording whose hit comes after some silence."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from kickdist.instrument.curves import Curve, Level, with_corner
from kickdist.instrument.splines import Splines
from kickdist.instrument.tone import Harmonics, Tone

ENTRY_SECONDS = 1e-6
"""A delayed level rises from silence within this time, which is less than a sample at any rate."""

AnyCurve = TypeVar("AnyCurve", bound=Curve)


def shifted(tone: Tone, harmonics: Harmonics, seconds: float) -> tuple[Tone, Harmonics]:
    """The same voices, `seconds` later. A negative time cuts their start off."""
    if not seconds:
        return tone, harmonics
    pitch = _shifted(tone.pitch_hz, seconds)
    longer = pitch if seconds > 0 else tone.pitch_hz
    turns = (longer.points @ Splines(longer.seconds).integral(np.array([abs(seconds)]))).item()
    phase = float((tone.phase - np.sign(seconds) * 2 * np.pi * turns) % (2 * np.pi))
    rows = _shifted(Curve(harmonics.level_db.seconds, harmonics.points), seconds)
    envelope = harmonics.envelope_db and _shifted(harmonics.envelope_db, seconds)
    return Tone(pitch, _shifted(tone.level_db, seconds), phase), Harmonics.of(
        rows.seconds, rows.points, envelope
    )


def _shifted(curve: AnyCurve, seconds: float) -> AnyCurve:
    if seconds < 0:
        knots, points = with_corner(curve.seconds, curve.points, -seconds)
        last = np.flatnonzero(knots == -seconds)[-1]
        knots, points = knots[last:] + seconds, points[..., last:]
    else:
        before = curve.points[..., :1] * (not isinstance(curve, Level))
        knots = np.concatenate([[0], [seconds - ENTRY_SECONDS] * 3, [seconds] * 2, curve.seconds + seconds])
        points = np.concatenate([before.repeat(6, -1), curve.points], -1)
    moved = replace(curve.with_points(points), seconds=knots)
    if isinstance(moved, Level) and moved.end_seconds is not None:
        return replace(moved, end_seconds=moved.end_seconds + seconds)
    return moved
