"""Settings that change over time. They are cubic B-splines, so smooth that they add no sound of their own."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from kickdist.instrument.splines import Splines

SILENT_DB = -200.0
"""A level this low stands for none at all, which decibels cannot express."""
NEGLIGIBLE = 1e-7
"""A voice is not played once its level stays below this: -140 dB."""
ORDER = 4
"""Control points that act at any moment, and coefficients of each piece's polynomial."""


def decibels(gain: np.ndarray | float) -> np.ndarray:
    return 20 * np.log10(np.maximum(gain, 10 ** (SILENT_DB / 20), dtype=float))


def gain_of(db: np.ndarray | float) -> np.ndarray:
    return np.where(np.greater(db, SILENT_DB), 10 ** (np.asarray(db, float) / 20), 0)


@dataclass(frozen=True, eq=False)
class Curve:
    """One curve, or a row for each of several. It starts at its first value, and holds its last."""

    seconds: np.ndarray
    """The knots, rising from 0. One that stands three times is a corner."""
    values: np.ndarray
    """[..., len(seconds) + 2] control points."""

    @classmethod
    def constant(cls, value: float) -> Self:
        return cls(np.array([0.0, 1.0]), np.full(ORDER, float(value)))

    @property
    def points(self) -> np.ndarray:
        """The control points as the numbers that are interpolated."""
        return self.values

    def with_points(self, points: np.ndarray) -> Self:
        return replace(self, values=points)

    def at(self, seconds: np.ndarray) -> np.ndarray:
        """[..., len(seconds)], at any moments."""
        return self.points @ Splines(self.seconds)(np.clip(seconds, 0, self.seconds[-1]))

    def play(self, frames: int, rate: int) -> np.ndarray:
        """float32 [..., frames], at every sample."""
        pieces = Pieces.of(self.seconds, rate, frames)
        return pieces.evaluate(pieces.polynomials(self.points), frames)

    def warped(self, start: float, factor: float) -> Self:
        """Exactly the same until `start`, and `factor` times as slow after it."""
        if start >= self.seconds[-1]:
            return self
        knots, points = with_corner(self.seconds, self.points, start)
        return replace(self.with_points(points), seconds=warp(knots, start, factor))


@dataclass(frozen=True, eq=False)
class Level(Curve):
    """Its values are in dB, and the amplitudes that they stand for are interpolated."""

    end_seconds: float | None = None
    """It is silent from this moment on."""

    @property
    def points(self) -> np.ndarray:
        return gain_of(self.values)

    def with_points(self, points: np.ndarray) -> Self:
        return replace(self, values=decibels(points))

    def louder(self, db: float) -> Self:
        return self.with_points(self.points * gain_of(db))

    def at(self, seconds: np.ndarray) -> np.ndarray:
        return super().at(seconds) * (seconds < (math.inf if self.end_seconds is None else self.end_seconds))

    def audible(self, frames: int, rate: int) -> int:
        """How many of the first `frames` it takes to reach silence."""
        heard = np.flatnonzero(np.atleast_2d(self.values).max(0) > 20 * math.log10(NEGLIGIBLE))
        last_knot = heard[-1] + 1 if len(heard) else 0
        if last_knot < self.values.shape[-1]:
            frames = min(frames, math.ceil(self.seconds[min(last_knot, len(self.seconds) - 1)] * rate))
        return frames if self.end_seconds is None else min(frames, round(self.end_seconds * rate))

    def warped(self, start: float, factor: float) -> Self:
        end = self.end_seconds and float(warp(np.array(self.end_seconds), start, factor))
        return replace(super().warped(start, factor), end_seconds=end)


def warp(seconds: np.ndarray, start: float, factor: float) -> np.ndarray:
    return np.where(seconds > start, start + factor * (seconds - start), seconds)


def with_corner(knots: np.ndarray, points: np.ndarray, moment: float) -> tuple[np.ndarray, np.ndarray]:
    """The same curve with a threefold knot at `moment`, by Boehm's insertion. Its sides can then part."""
    for _ in range(ORDER - 1 - np.count_nonzero(knots == moment) if moment > 0 else 0):
        piece, padded = int(np.searchsorted(knots, moment, "right")) - 1, Splines(knots).padded_knots
        left, right = padded[piece + 1 : piece + 4], padded[piece + 4 : piece + 7]
        share, near = (moment - left) / (right - left), points[..., piece : piece + ORDER]
        between = (1 - share) * near[..., :-1] + share * near[..., 1:]
        points = np.concatenate([points[..., : piece + 1], between, points[..., piece + 3 :]], -1)
        knots = np.insert(knots, piece + 1, moment)
    return knots, points


class Pieces:
    """The stretches between knots, as samples. On each, a curve is a polynomial in a place from 0 to 1."""

    def __init__(self, knots: np.ndarray, rate: int, frames: int) -> None:
        splines, first = Splines(knots), np.flatnonzero(np.diff(knots))
        starts, widths = knots[first], np.diff(knots)[first]
        places = (np.arange(ORDER) + 0.5) / ORDER
        _, values = splines.nonzero((starts[:, None] + widths[:, None] * places).flatten())
        to_powers = np.linalg.inv(np.vander(places, increasing=True).T)
        weights = values.reshape(ORDER, -1, ORDER).swapaxes(0, 1) @ to_powers
        # One more piece holds the last value.
        self._weights = np.concatenate([weights, [np.outer(np.eye(ORDER)[-1], np.eye(ORDER)[0])]])
        self._points = np.append(first, splines.points - ORDER)[:, None] + np.arange(ORDER)
        starts, self.widths = np.append(starts, knots[-1]), np.append(widths, 1.0)
        edges = np.append(np.ceil(starts * rate).clip(max=frames).astype(int), frames)
        self._edges, counts = edges.tolist(), np.diff(edges)
        place = (np.arange(frames) / rate - starts.repeat(counts)) / self.widths.repeat(counts)
        self.powers = np.ones((ORDER + 1, frames), np.float32)
        self.powers[1] = place
        for power in range(2, ORDER + 1):
            np.multiply(self.powers[power - 1], self.powers[1], out=self.powers[power])

    @staticmethod
    def of(knots: np.ndarray, rate: int, frames: int) -> "Pieces":
        """For at least `frames`. A model's patches share their knots, and so these tables."""
        return _pieces(np.asarray(knots, float).tobytes(), rate, 1 << max(frames - 1, 2**15).bit_length())

    def polynomials(self, points: np.ndarray) -> np.ndarray:
        """[pieces, ..., ORDER] coefficients, from the lowest power."""
        near = np.atleast_2d(points)[:, self._points].swapaxes(0, 1)
        return (near @ self._weights).reshape(-1, *points.shape[:-1], ORDER)

    def spans(self, frames: int) -> Iterator[tuple[int, slice]]:
        """Each piece that has some of the first `frames`, and those frames."""
        for piece, (start, end) in enumerate(zip(self._edges, self._edges[1:], strict=False)):
            if start >= frames:
                return
            if end > start:
                yield piece, slice(start, min(end, frames))

    def evaluate(self, polynomials: np.ndarray, frames: int) -> np.ndarray:
        polynomials, powers = polynomials.astype(np.float32), self.powers[: polynomials.shape[-1]]
        values = np.empty((*polynomials.shape[1:-1], frames), np.float32)
        for piece, span in self.spans(frames):
            np.matmul(polynomials[piece], powers[:, span], out=values[..., span])
        return values


@lru_cache(maxsize=16)
def _pieces(knots: bytes, rate: int, frames: int) -> Pieces:
    return Pieces(np.frombuffer(knots), rate, frames)
