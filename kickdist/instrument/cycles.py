"""A sound laid out cycle by cycle along a pitch curve, where its harmonics are one changing waveform."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.instrument.splines import Splines

MOMENTS = 1500
"""At so many moments, denser at the start, a pitch curve is known well enough to interpolate its phase."""
FEWEST_CELLS = 8
CLOSEST_KNOTS_SECONDS = 0.002
KNOTS_PER_OCTAVE = 10
"""Filters and resonances stay where they are, so the waveform changes most while the pitch glides."""


class Hit:
    """Mono samples at 44.1 kHz, from a sound's onset to where it has died away."""

    def __init__(self, samples: Audio) -> None:
        self.samples, self.seconds = samples, len(samples) / RATE
        self.energy = float(samples @ samples) / RATE
        self.moments = np.linspace(0, 1, MOMENTS) ** 2 * self.seconds
        self._edges = (np.arange(len(samples) + 1) - 0.5) / RATE
        self._integral = np.append(0, samples.cumsum()) / RATE

    def turns(self, hertz: np.ndarray) -> np.ndarray:
        """The cycles that have passed at each moment, for a pitch at each moment."""
        return np.append(0, (np.diff(self.moments) * (hertz[1:] + hertz[:-1]) / 2).cumsum())

    def cells_for(self, turns: np.ndarray, wanted: int, most_in_all: int) -> int:
        """Cells to a cycle. A high or long sound gets fewer than `wanted`, which bounds the work."""
        affordable = min(2 * len(self.samples), most_in_all) / turns[-1]
        return int(np.clip(affordable, FEWEST_CELLS, wanted))

    def in_cycles(self, turns: np.ndarray, cells: int, emphasis: np.ndarray | None = None) -> "Cycles":
        """`emphasis` is a weight at each moment, by which the cells' widths are multiplied."""
        count = int(turns[-1] + 1 / cells) + 1
        edges = np.interp((np.arange(count * cells + 1) - 0.5) / cells, turns, self.moments)
        widths = np.diff(edges)
        means = np.diff(np.interp(edges, self._edges, self._integral)) / np.maximum(widths, 1e-12)
        seconds = (edges[1:] + edges[:-1]) / 2
        if emphasis is not None:
            widths *= np.interp(seconds, self.moments, emphasis)
        return Cycles(cells, seconds, widths, means)

    def knots(self, density: np.ndarray, most: int) -> np.ndarray:
        """Knots over the whole sound. `density` says how many are wanted between one moment and the next."""
        count = np.append(0, density.cumsum())
        return np.interp(np.linspace(0, count[-1], int(np.clip(count[-1], 1, most)) + 1), count, self.moments)

    def waveform_knots(self, turns: np.ndarray, cycles_apart: float, most: int) -> np.ndarray:
        """Closest at the start and in a glide, and never closer than `cycles_apart`."""
        step, seconds = np.diff(turns), np.diff(self.moments)
        octaves = np.abs(np.gradient(np.log2(step / seconds)))
        wanted = step / (cycles_apart + turns[1:] / 3) + KNOTS_PER_OCTAVE * octaves + 4 * step / turns[-1]
        return self.knots(
            np.minimum(wanted, np.minimum(step / cycles_apart, seconds / CLOSEST_KNOTS_SECONDS)), most
        )


@dataclass(frozen=True, eq=False)
class Cycles:
    """A sound's mean in cells of equal phase. Those that fill up the last cycle have no width."""

    cells: int
    """To a cycle."""
    seconds: np.ndarray
    widths: np.ndarray
    """In seconds. As weights, they make a fit to the cells a fit to the samples."""
    means: np.ndarray

    @cached_property
    def turns(self) -> np.ndarray:
        return np.arange(len(self.means)) / self.cells

    def energy(self, values: np.ndarray) -> float:
        return float(self.widths @ values**2)


class Wavetable:
    """Least squares for envelope × a waveform that changes along a spline.

    Each cell of the cycle is a small problem of its own, so all harmonics are fitted at once. A *table* is
    [cells, points, columns], and a *signal* is [cycles × cells, columns].
    """

    def __init__(self, cycles: Cycles, knots: np.ndarray, envelope: np.ndarray, stiffness: float) -> None:
        self.cells, self.splines = cycles.cells, Splines(knots)(cycles.seconds).T
        self._design = self._by_cell(self.splines * envelope[:, None])
        weighted = (self._design * self._by_cell(cycles.widths[:, None])).swapaxes(1, 2)
        gram = weighted @ self._design
        support = gram.mean(0).diagonal()
        support = support + 1e-5 * support.max()
        steps = np.diff(np.eye(len(support)), axis=0)
        self._penalty = stiffness * steps.T * np.minimum(support[1:], support[:-1]) @ steps
        self._penalty += 1e-6 * np.diag(support)
        self._solver = np.linalg.inv(gram + self._penalty) @ weighted

    def fit(self, signal: np.ndarray, harmonics: int | None = None) -> np.ndarray:
        table = self._solver @ self._by_cell(signal)
        if harmonics is None:
            return table
        return np.fft.irfft(np.fft.rfft(table, axis=0)[: harmonics + 1], self.cells, axis=0)

    def play(self, table: np.ndarray) -> np.ndarray:
        return (self._design @ table).swapaxes(0, 1).reshape(-1, table.shape[-1])

    def roughness(self, table: np.ndarray) -> float:
        """What the fit pays for the table's changes, as an energy."""
        return float((self._penalty @ table * table).sum())

    def held_out_errors(self, values: np.ndarray) -> np.ndarray:
        """Each cell's error when it is predicted from the other cycles alone. More points cannot lower it."""
        leverage = (self._design * self._solver.swapaxes(1, 2)).sum(2).T.flatten()
        return (values - self.play(self.fit(values[:, None]))[:, 0]) / np.maximum(1 - leverage, 1e-3)

    def _by_cell(self, signal: np.ndarray) -> np.ndarray:
        return signal.reshape(-1, self.cells, signal.shape[1]).swapaxes(0, 1)
