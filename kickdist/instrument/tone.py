"""The pitched voices: a gliding sine, and the harmonics that follow it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kickdist.audio import Audio
from kickdist.instrument.curves import (
    NEGLIGIBLE,
    ORDER,
    SILENT_DB,
    Curve,
    Level,
    Pieces,
    decibels,
    gain_of,
    warp,
    with_corner,
)

MOST_HARMONICS = 64
ALIAS_FADE = (0.455, 0.5)
"""A harmonic fades out between these shares of the sample rate, so that none folds back."""
CHUNK = 2**17
"""Samples, over all harmonics, that fit in a CPU's cache."""
FEW = 3
"""Up to so many harmonics are quicker as a sine each."""
_INTEGRAL = 2 * np.pi / np.arange(1, ORDER + 1)
"""Turns the coefficients of a pitch into those of its angle."""


@dataclass(frozen=True, eq=False)
class Tone:
    """level × sin(angle), where the angle starts at `phase` and advances with the pitch."""

    pitch_hz: Curve
    level_db: Level
    phase: float = 0.0
    """In radians."""

    def angle(self, frames: int, rate: int) -> Audio:
        """In radians, less whole turns at each knot, so that float32 holds it exactly enough."""
        pieces = Pieces.of(self.pitch_hz.seconds, rate, frames)
        turned = np.empty((len(pieces.widths), ORDER + 1))
        turned[:, 1:] = pieces.polynomials(self.pitch_hz.points) * pieces.widths[:, None] * _INTEGRAL
        totals = turned[:, 1:].sum(1)
        turned[:, 0] = (self.phase + totals.cumsum() - totals) % (2 * np.pi)
        return pieces.evaluate(turned, frames)

    def play(self, frames: int, rate: int, angle: Audio | None = None) -> Audio:
        """Like every voice, it gives fewer than `frames` if it falls silent sooner.

        A caller that has its `angle` already can save it that work.
        """
        frames = self.level_db.audible(frames, rate)
        angle = self.angle(frames, rate) if angle is None else angle[:frames]
        return np.sin(angle) * self.level_db.play(frames, rate)

    def warped(self, start: float, factor: float) -> Self:
        pitch_hz, level_db = self.pitch_hz.warped(start, factor), self.level_db.warped(start, factor)
        return replace(self, pitch_hz=pitch_hz, level_db=level_db)


@dataclass(frozen=True, eq=False)
class Harmonics:
    """Row k, counted from 1, adds level × sin(k × the tone's angle + phase).

    Level and phase are interpolated together, as one complex number.
    """

    level_db: Level
    """[harmonics, points]."""
    phase: np.ndarray
    """[harmonics, points], in radians."""
    envelope_db: Level | None = None
    """A level that they all share, which may be more detailed than their own."""

    @classmethod
    def of(cls, seconds: np.ndarray, points: np.ndarray, envelope_db: Level | None = None) -> Self:
        """From knots and complex control points."""
        return cls(Level(seconds, decibels(np.abs(points))), np.angle(points), envelope_db)

    @property
    def points(self) -> np.ndarray:
        return gain_of(self.level_db.values) * np.exp(1j * self.phase)

    def play(self, tone: Tone, frames: int, rate: int, angle: Audio | None = None) -> Audio:
        frames = self.level_db.audible(frames, rate)
        frames = self.envelope_db.audible(frames, rate) if self.envelope_db else frames
        angle, count = tone.angle(frames, rate) if angle is None else angle[:frames], len(self.phase)
        may_alias = count * np.abs(tone.pitch_hz.points).max() > ALIAS_FADE[0] * rate
        if count <= FEW and not may_alias and (self.phase == self.phase[:, :1]).all():
            sound = self._as_sines(angle, rate)
        else:
            sound = self._as_powers(
                angle, rate, np.abs(tone.pitch_hz.play(frames, rate)) if may_alias else None
            )
        return sound * self.envelope_db.play(frames, rate) if self.envelope_db else sound

    def _as_sines(self, angle: Audio, rate: int) -> Audio:
        """For phases that stand still."""
        sound = np.zeros_like(angle)
        for row in np.flatnonzero(self.level_db.values.max(1) > SILENT_DB).tolist():
            level = Level(self.level_db.seconds, self.level_db.values[row]).play(len(angle), rate)
            sound += np.sin((row + 1) * angle + float(self.phase[row, 0])) * level
        return sound

    def _as_powers(self, angle: Audio, rate: int, pitch_hz: Audio | None) -> Audio:
        """A matrix product for each piece, up to the highest row that is heard in it.

        With `pitch_hz`, rows fade out before they alias.
        """
        pieces, numbers = (
            Pieces.of(self.level_db.seconds, rate, len(angle)),
            np.arange(1, len(self.phase) + 1),
        )
        matrices = np.ascontiguousarray(pieces.polynomials(self.points).transpose(1, 2, 0), np.complex64)
        counts = (numbers * (np.abs(matrices).max(1) > NEGLIGIBLE)).max(1, initial=1)
        turn, terms = np.empty(len(angle), np.complex64), np.empty((ORDER, len(angle)), np.float32)
        turn.real, turn.imag = np.cos(angle), np.sin(angle)
        for piece, span in pieces.spans(len(angle), CHUNK // len(numbers)):
            waves = _powers(turn[span], count := counts[piece])
            if pitch_hz is not None and count * pitch_hz[span].max() > ALIAS_FADE[0] * rate:
                speeds = np.float32(numbers[:count, None] / rate) * pitch_hz[span]
                waves *= ((ALIAS_FADE[1] - speeds) / (ALIAS_FADE[1] - ALIAS_FADE[0])).clip(0, 1)
            terms[:, span] = (matrices[piece, :, :count] @ waves).imag
        return pieces.combine(terms)

    def warped(self, start: float, factor: float) -> Self:
        level, envelope = self.level_db.warped(start, factor), self.envelope_db
        knots, points = self.level_db.seconds, self.points
        if start < knots[-1]:
            knots, points = with_corner(knots, points, start)
        new = self.of(warp(knots, start, factor), points, envelope and envelope.warped(start, factor))
        return replace(new, level_db=replace(new.level_db, end_seconds=level.end_seconds))


def _powers(turn: np.ndarray, count: int) -> np.ndarray:
    """[count, frames]: `turn` to the powers from 1, by doubling. That is far quicker than a sine for each."""
    powers = np.empty((count, len(turn)), turn.dtype)
    powers[0], done = turn, 1
    while done < count:
        more = min(done, count - done)
        np.multiply(powers[:more], powers[done - 1], out=powers[done : done + more])
        done += more
    return powers
