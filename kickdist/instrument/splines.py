"""B-spline bases. SciPy has them too, but takes longer to import than all else that a sound needs."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Splines:
    """A clamped basis: curves start at their first point and end at their last."""

    knots: np.ndarray
    degree: int = 3

    @property
    def points(self) -> int:
        return len(self.knots) + self.degree - 1

    @property
    def padded_knots(self) -> np.ndarray:
        return np.pad(self.knots, self.degree, mode="edge")

    def peaks(self) -> np.ndarray:
        """Where each point acts most."""
        return np.convolve(self.padded_knots[1:-1], np.ones(self.degree) / self.degree, "valid")

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """[points, len(x)]."""
        first, values = self.nonzero(x)
        table = np.zeros((self.points, len(x)))
        np.put_along_axis(table, first + np.arange(self.degree + 1)[:, None], values, 0)
        return table

    def integral(self, x: np.ndarray) -> np.ndarray:
        """[points, len(x)], from the first knot. Each is a sum of the splines of the next degree."""
        knots, order = self.padded_knots, self.degree + 1
        first, values = Splines(self.knots, order).nonzero(x)
        table = (np.arange(self.points)[:, None] < first).astype(float)
        np.put_along_axis(table, first + np.arange(order)[:, None], values[:0:-1].cumsum(0)[::-1], 0)
        table *= ((knots[order:] - knots[:-order]) / order)[:, None]
        return table

    def nonzero(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first spline that acts at each `x`, and [degree + 1, len(x)] values, by de Boor's recursion."""
        first = (np.searchsorted(self.knots, x, "right") - 1).clip(0, len(self.knots) - 2)
        near = self.padded_knots[first + np.arange(1, 2 * self.degree + 1)[:, None]]
        values = np.zeros((self.degree + 1, len(x)))
        values[0] = 1
        for degree in range(1, self.degree + 1):
            left, right = near[self.degree - degree : self.degree], near[self.degree : self.degree + degree]
            shares = values[:degree] / (right - left)
            values[:degree] = shares * (right - x)
            values[1 : degree + 1] += shares * (x - left)
        return first, values
