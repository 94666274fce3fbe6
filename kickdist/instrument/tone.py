"""The pitched voices: a gliding sine, and the harmonics that follow it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kickdist.audio import Audio
from kickdist.instrument.curves import ORDER, Curve, Level, Pieces, decibels, gain_of, warp, with_corner

MOST_HARMONICS = 64
ALIAS_FADE = (0.455, 0.5)
"""A harmonic fades out between these shares of the sample rate, so that none folds back."""
CHUNK = 2048
"""Samples of all harmonics that fit in a CPU's cache."""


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
        turned = pieces.polynomials(self.pitch_hz.points) * (2 * np.pi / np.arange(1, ORDER + 1))
        turned *= pieces.widths[:, None]
        totals = turned.sum(1)
        starts = (self.phase + totals.cumsum() - totals) % (2 * np.pi)
        return pieces.evaluate(np.column_stack([starts, turned]), frames)

    def play(self, frames: int, rate: int) -> Audio:
        """Like every voice, it gives fewer than `frames` if it falls silent sooner."""
        frames = self.level_db.audible(frames, rate)
        return np.sin(self.angle(frames, rate)) * self.level_db.play(frames, rate)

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

    def play(self, tone: Tone, frames: int, rate: int) -> Audio:
        frames = self.level_db.audible(frames, rate)
        frames = self.envelope_db.audible(frames, rate) if self.envelope_db else frames
        pieces, count = Pieces.of(self.level_db.seconds, rate, frames), len(self.phase)
        polynomials = pieces.polynomials(self.points).swapaxes(1, 2).astype(np.complex64)
        angle, turn = tone.angle(frames, rate), np.empty(frames, np.complex64)
        np.cos(angle, out=turn.real), np.sin(angle, out=turn.imag)
        may_alias = count * np.abs(tone.pitch_hz.points).max() > ALIAS_FADE[0] * rate
        speed = np.abs(tone.pitch_hz.play(frames, rate)) / rate if may_alias else None
        sound = np.empty(frames, np.float32)
        for piece, whole in pieces.spans(frames):
            for start in range(whole.start, whole.stop, step := CHUNK * MOST_HARMONICS // count):
                span = slice(start, min(start + step, whole.stop))
                waves = _powers(turn[span], count)
                if speed is not None and count * speed[span].max() > ALIAS_FADE[0]:
                    speeds = np.arange(1, count + 1, dtype=np.float32)[:, None] * speed[span]
                    waves *= ((ALIAS_FADE[1] - speeds) / (ALIAS_FADE[1] - ALIAS_FADE[0])).clip(0, 1)
                terms = (polynomials[piece] @ waves).imag
                np.einsum("pt,pt->t", terms, pieces.powers[:ORDER, span], out=sound[span])
        return sound * self.envelope_db.play(frames, rate) if self.envelope_db else sound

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
