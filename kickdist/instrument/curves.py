"""Settings that change over time. They are cubic B-splines, so smooth that they add no sound of their own."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Self

import numpy as np

from kickdist.instrument.splines import Splines

SILENT_DB = -200.0
"""A level this low stands for none at all, which decibels cannot express."""
NEGLIGIBLE = 1e-7
"""A voice is not played once its level stays below this: -140 dB."""
ORDER = 4
"""Control points that act at any moment, and coefficients of each piece's polynomial."""
BLOCK = 256
"""The most samples of a piece that one row of a matrix product gives."""
_POWERS = ((np.arange(BLOCK) / BLOCK) ** np.arange(ORDER + 1)[:, None]).astype(np.float32)


def decibels(gain: np.ndarray | float) -> np.ndarray:
    return 20 * np.log10(np.maximum(gain, 10 ** (SILENT_DB / 20), dtype=float))


def gain_of(db: np.ndarray | float) -> np.ndarray:
    return np.exp(np.multiply(db, math.log(10) / 20, dtype=float)) * np.greater(db, SILENT_DB)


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
        heard = self.values.reshape(-1, self.values.shape[-1]).max(0) > 20 * math.log10(NEGLIGIBLE)
        if not heard[-1]:
            last_knot = min(heard.tobytes().rfind(True) + 1, len(self.seconds) - 1)
            frames = min(frames, math.ceil(self.seconds[last_knot] * rate))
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
        self._starts, self.widths, self._rate = np.append(starts, knots[-1]), np.append(widths, 1.0), rate
        self._edges = np.append(np.ceil(self._starts * rate).clip(max=frames).astype(int), frames).tolist()

    @staticmethod
    def of(knots: np.ndarray, rate: int, frames: int) -> "Pieces":
        """For at least `frames`. A model's patches share their knots, and so these tables."""
        return _pieces(np.asarray(knots, float).tobytes(), rate, 1 << max(frames - 1, 2**16).bit_length())

    def polynomials(self, points: np.ndarray) -> np.ndarray:
        """[..., pieces, ORDER] coefficients, from the lowest power."""
        near = np.atleast_2d(points).take(self._points, 1).swapaxes(0, 1)
        return (near @ self._weights).swapaxes(0, 1).reshape(*points.shape[:-1], -1, ORDER)

    def spans(self, frames: int, longest: int | None = None) -> list[tuple[int, slice]]:
        """The first `frames` in slices that cross no knot, each with its piece."""
        edges, step = [*self._edges[: bisect_left(self._edges, frames)], frames], longest or max(frames, 1)
        return [
            (piece, slice(start, min(start + step, end)))
            for piece, (first, end) in enumerate(pairwise(edges))
            for start in range(first, end, step)
        ]

    def evaluate(self, polynomials: np.ndarray, frames: int) -> np.ndarray:
        """float32 [..., frames]. All blocks come from one product, and then lose their padding."""
        (starts, pieces, shifts, filled), order = self._blocks, polynomials.shape[-1]
        count = bisect_left(starts, frames)
        shifted = polynomials.take(pieces[:count], -2)[..., None, :] @ shifts[:count, :order, :order]
        blocks = shifted[..., 0, :].astype(np.float32) @ _POWERS[:order]
        if blocks.ndim == 2:  # a mask over all axes is many times as quick
            return blocks[filled[:count]][:frames]
        return np.stack([row[filled[:count]][:frames] for row in blocks])

    def combine(self, terms: np.ndarray) -> np.ndarray:
        """[frames], from [ORDER, frames] coefficients that change with each sample, by Horner's rule."""
        places = self._places[: terms.shape[1]]
        total = terms[-1].copy()
        for term in terms[-2::-1]:
            total *= places
            total += term
        return total

    def _place(self, samples: np.ndarray, pieces: np.ndarray) -> np.ndarray:
        return (samples / self._rate - self._starts[pieces]) / self.widths[pieces]

    @cached_property
    def _places(self) -> np.ndarray:
        pieces = np.arange(len(self.widths)).repeat(np.diff(self._edges))
        return self._place(np.arange(len(pieces)), pieces).astype(np.float32)

    @cached_property
    def _blocks(self) -> tuple[list[int], np.ndarray, np.ndarray, np.ndarray]:
        """Each block's first sample, its piece, a matrix, and which of its `BLOCK` samples it fills.

        The matrix turns a polynomial in the piece's place into one in the block's, by the binomial theorem.
        """
        spans = self.spans(self._edges[-1], BLOCK)
        pieces, starts, ends = np.array([(piece, span.start, span.stop) for piece, span in spans]).T
        origins, scales = self._place(starts, pieces), BLOCK / (self.widths[pieces] * self._rate).clip(min=1)
        old, new = np.indices((ORDER + 1, ORDER + 1))
        shifts = np.vectorize(math.comb)(old, new) * origins[:, None, None] ** abs(old - new)
        shifts *= scales[:, None, None] ** new
        return starts.tolist(), pieces, shifts, np.arange(BLOCK) < (ends - starts)[:, None]


@lru_cache(maxsize=16)
def _pieces(knots: bytes, rate: int, frames: int) -> Pieces:
    return Pieces(np.frombuffer(knots), rate, frames)
