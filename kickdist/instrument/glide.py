"""Changing the depth of a patch's pitch drop."""

import math
from dataclasses import replace

import numpy as np

from kickdist.instrument.balance import ramped
from kickdist.instrument.curves import Curve, Level, with_corner
from kickdist.instrument.patch import Patch
from kickdist.instrument.retiming import length_of, with_tone
from kickdist.instrument.splines import Splines
from kickdist.instrument.tone import Tone

TAIL_SHARE, LATEST_TAIL_SECONDS = 0.4, 0.15
"""The tail starts at this share of a sound's length, or at this moment if that comes first."""
PITCH_RANGE_HZ = (5.0, 8000.0)
ENTRY_SECONDS = 0.0015
"""A tone that now starts at another phase enters over this time, so that it starts with no step."""


def with_glide(patch: Patch, factor: float) -> Patch:
    """The drop spans `factor` times as many semitones. The tail keeps its pitch and its phase."""
    if factor == 1 or not patch.tone:
        return patch
    start = patch.sample.start_seconds if patch.sample else 0.0
    length = length_of(patch) * 2 ** (patch.speed_semitones / 12) - start
    tail = start + min(max(TAIL_SHARE * length, 2 * ENTRY_SECONDS), LATEST_TAIL_SECONDS)

    def glided(tone: Tone) -> tuple[Tone, float]:
        """Also gives the share of its first step that it may keep."""
        pitch = _scaled(tone.pitch_hz, tail, factor)
        before, after = (_angle(curve, np.array([start, tail])) for curve in (tone.pitch_hz, pitch))
        at_start, at_tail = (before - after).tolist()
        share = max(math.cos(at_tail - at_start), 0) ** 2
        return Tone(pitch, entering(tone.level_db, share), (tone.phase + at_tail) % math.tau), share

    def entering(level: Level, share: float) -> Level:
        return ramped(level, (start, start + ENTRY_SECONDS), (share, 1))

    (tone, share), harmonics = glided(patch.tone), patch.harmonics
    if harmonics:
        steady = Level(np.array([0, tail]), np.zeros(4))
        harmonics = replace(harmonics, envelope_db=entering(harmonics.envelope_db or steady, share))
    partials = tuple(glided(each)[0] for each in patch.partials)
    return with_tone(replace(patch, harmonics=harmonics, partials=partials), tone)


def _scaled(pitch: Curve, tail: float, factor: float) -> Curve:
    """Its distance in semitones from the pitch at `tail` is scaled, up to that moment."""
    knots, points = pitch.seconds, pitch.points.astype(float)
    if tail < knots[-1]:
        knots, points = with_corner(knots, points, tail)
    settled = max(pitch.at(np.array([tail])).item(), PITCH_RANGE_HZ[0])
    scaled = (settled * (points.clip(PITCH_RANGE_HZ[0]) / settled) ** factor).clip(*PITCH_RANGE_HZ)
    early = np.arange(len(points)) < np.searchsorted(knots, tail) + 2
    return Curve(knots, np.where(early, scaled, points))


def _angle(pitch: Curve, seconds: np.ndarray) -> np.ndarray:
    """In radians, since 0 seconds."""
    inside = np.minimum(seconds, pitch.seconds[-1])
    turns = pitch.points @ Splines(pitch.seconds).integral(inside) + (seconds - inside) * pitch.points[-1]
    return math.tau * turns
