"""Layers that turn hidden units into curves. Their form is what keeps decays smooth and glides clear.

A head takes `seconds`, the times of its curves' control points.
"""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.audio import RATE
from kickdist.audio.shaping import fade
from kickdist.ddsp.layout import Layout
from kickdist.instrument.splines import Splines
from kickdist.nn.layers import ConstantBuffers, Dense, row_by_row

HEAD_GAIN = 0.3
"""Heads start close to their priors."""
SILENT = -18.0
"""The least natural logarithm of a level: -156 dB. Lower ones make denormals, which are slow on a CPU."""
MUTE_LEAK = 0.05
GATE_HOLD_SECONDS = 0.08
PITCH_CEILING = {0.004: 10000.0, 0.02: 1350.0}
"""Seconds → Hz. Under it, a tone's second harmonic does not alias in the attack or in the body."""


def bounded(x: Tensor, limit: float | Tensor) -> Tensor:
    """`x` kept within ±`limit`, so gently that a gradient always leads back."""
    limit = limit if isinstance(limit, Tensor) else x.new_full((), limit)
    return x * limit / torch.hypot(x, limit)


def _cosines(length: int, count: int) -> np.ndarray:
    """[count, length] cosines, weaker the faster they ripple."""
    order = np.arange(min(count, length))[:, None]
    return np.cos(np.pi * order * (np.arange(length) + 0.5) / length) / np.sqrt(1 + order)


class CurveHead(ConstantBuffers):
    """[batch, count, points] of raw values that vary smoothly along a curve and from one to the next."""

    basis: Tensor

    def __init__(self, width: int, count: int, points: int, detail: int) -> None:
        """`detail` is the number of ways in which the curves can differ from each other."""
        super().__init__(basis=np.kron(_cosines(count, detail), _cosines(points, max(points * 2 // 5, 1))))
        self.shape = (-1, count, points)
        self.head = Dense(width, len(self.basis), HEAD_GAIN)

    def forward(self, hidden: Tensor) -> Tensor:
        product = torch.mm if self.training else row_by_row
        return product(self.head(hidden), self.basis).view(self.shape)


class Falls(ConstantBuffers):
    """[batch, count, points] of positive steps, within a factor of e^`reach` of `prior`."""

    prior: Tensor

    def __init__(self, width: int, count: int, prior: np.ndarray, reach: float = 5, detail: int = 2) -> None:
        super().__init__(prior=prior)
        self.reach = reach
        self.speed = CurveHead(width, count, len(prior), detail)

    def forward(self, hidden: Tensor) -> Tensor:
        return bounded(self.speed(hidden), self.reach).exp() * self.prior


def _decay(seconds: np.ndarray, time_constant: float) -> np.ndarray:
    return np.diff(seconds, prepend=0) / time_constant


class Gate(ConstantBuffers):
    """One level curve that starts at 1 and only falls: a decay, and a moment at which the sound ends."""

    log_seconds: Tensor

    def __init__(self, width: int, seconds: np.ndarray, *, decay_seconds: float, end_seconds: float) -> None:
        super().__init__(log_seconds=np.log(seconds / end_seconds + 1e-6))
        # It holds during the attack. Otherwise a saturated tone under a plunging gate passes for a clean one.
        released = seconds**2 / (seconds**2 + GATE_HOLD_SECONDS**2)
        self.falls = Falls(width, 1, _decay(seconds, decay_seconds) * released, reach=3)
        self.ending = Dense(width, 2, HEAD_GAIN)

    def forward(self, hidden: Tensor) -> Tensor:
        end, steepness = self.ending(hidden).split(1, dim=1)
        end = bounded(end, 2.5)
        closed = functional.softplus((self.log_seconds - end) * (4 + 20 * steepness.sigmoid()))
        return (-self.falls(hidden)[:, 0].cumsum(-1) - closed).clamp(SILENT).exp()


class Levels(ConstantBuffers):
    """Level curves that are free for about `free_seconds` and can hardly do anything but fall after it."""

    start: Tensor
    freedom: Tensor

    def __init__(
        self,
        width: int,
        count: int,
        seconds: np.ndarray,
        *,
        start_db: float,
        decay_seconds: float,
        free_seconds: float,
        detail: tuple[int, int, int] = (5, 4, 2),
        falls_from: float = math.inf,
    ) -> None:
        """`detail` is the number of ways in which the curves' offsets, shapes and falls can differ.

        After `falls_from` seconds they cannot rise at all.
        """
        super().__init__(
            start=np.array(start_db * math.log(10) / 20),
            freedom=1 / (1 + (seconds / free_seconds) ** 2),
        )
        self.free_points = int((seconds <= falls_from).sum())
        self.offset = CurveHead(width, count, 1, detail[0])
        self.shape = CurveHead(width, count, len(seconds), detail[1])
        self.falls = Falls(width, count, _decay(seconds, decay_seconds), detail=detail[2])

    def forward(self, hidden: Tensor) -> Tensor:
        free = self.start + self.offset(hidden) + self.shape(hidden) * self.freedom
        early, late = free.tensor_split([self.free_points], 2)
        free = torch.cat([early, early[..., -1:].expand_as(late)], 2)
        return (free - self.falls(hidden).cumsum(-1)).clamp(SILENT, 6).exp()


class Tones(ConstantBuffers):
    """Sine tones, each of which glides down to a settled pitch."""

    settled: Tensor
    ceiling: Tensor

    def __init__(
        self,
        width: int,
        settled_hz: Sequence[float],
        seconds: np.ndarray,
        *,
        octaves: float,
        start_db: float,
        decay_seconds: float,
        falls_from: float = math.inf,
    ) -> None:
        """A tone settles within `octaves` of its `settled_hz`."""
        count = len(settled_hz)
        super().__init__(
            settled=np.log(settled_hz)[:, None],
            ceiling=np.interp(seconds, list(PITCH_CEILING), np.log(list(PITCH_CEILING.values()))),
        )
        # Before training a tone starts 1.4 octaves up and is half way down after 15 ms.
        above = 1 / (1 + seconds / 0.015)
        self.glide = Falls(width, count, -np.diff(above, append=above[-1]), reach=4)
        self.tuning_range = octaves * math.log(2)
        self.tuning = Dense(width, count, HEAD_GAIN / 2)
        self.phase = Dense(width, count, HEAD_GAIN)
        self.level = Levels(
            width,
            count,
            seconds,
            start_db=start_db,
            decay_seconds=decay_seconds,
            free_seconds=0.06,
            falls_from=falls_from,
        )

    def forward(self, hidden: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Pitch curves in Hz, level curves and starting phases."""
        above = self.glide(hidden).flip(-1).cumsum(-1).flip(-1)
        settled = self.settled + bounded(self.tuning(hidden)[..., None] / 2, self.tuning_range)
        pitch = settled + bounded(above, (self.ceiling - settled).clamp(min=0.1))
        return pitch.exp(), self.level(hidden), self.phase(hidden)


def _attack_splines(layout: Layout, points: int, spacing: float, degree: int) -> np.ndarray:
    """[points, attack] B-splines that fade out with the attack. Knots lie at a power of even steps."""
    even, samples = np.linspace(0, 1, points - degree + 1), np.arange(layout.attack)
    knots = even**spacing * (layout.attack - points) + even * points
    return Splines(knots, degree)(samples) * layout.attack_window(samples)


class Impulse(ConstantBuffers):
    """A free waveform that can move from sample to sample only at its start, so its highs are one edge."""

    splines: Tensor
    fall: Tensor

    POINTS = 64

    def __init__(self, width: int, layout: Layout) -> None:
        splines = _attack_splines(layout, self.POINTS, spacing=4, degree=3)
        super().__init__(splines=splines, fall=splines.argmax(1) / RATE / 0.006)
        self.waveform = Dense(width, self.POINTS)
        self.envelope = Dense(width, 2, HEAD_GAIN)

    def forward(self, hidden: Tensor) -> Tensor:
        # It is bounded and dies within milliseconds, or it would take over the body's first 46 ms.
        level, speed = bounded(self.envelope(hidden), 4).split(1, dim=1)
        fall = (1 + speed.exp()) * self.fall
        points = bounded(self.waveform(hidden), 2) * (level - 3 - fall).clamp(SILENT).exp()
        return (torch.mm if self.training else row_by_row)(points, self.splines)


class FineEnvelope(ConstantBuffers):
    """[batch, 2, attack] logarithms of gains, with a point about every millisecond: a clap's bursts."""

    splines: Tensor

    POINTS = 56

    def __init__(self, width: int, layout: Layout) -> None:
        taper = fade(np.arange(layout.attack), layout.attack, layout.attack // 2)  # so that it leaves no step
        super().__init__(splines=_attack_splines(layout, self.POINTS, spacing=1.4, degree=1) * taper)
        self.common, self.difference = (
            Dense(width, self.POINTS, HEAD_GAIN),
            Dense(width, self.POINTS, HEAD_GAIN / 2),
        )

    def forward(self, hidden: Tensor) -> Tensor:
        common, difference = self.common(hidden), self.difference(hidden)
        points = bounded(torch.stack([common - difference, common + difference], 1), 3.5).flatten(0, 1)
        return (torch.mm if self.training else row_by_row)(points, self.splines).unflatten(0, (-1, 2))


class Mutes(nn.Module):
    """[batch, count, 1] gains that reach zero, which a level curve only ever comes near."""

    def __init__(self, width: int, count: int) -> None:
        super().__init__()
        self.head = Dense(width, count, HEAD_GAIN / 3)

    def forward(self, hidden: Tensor) -> Tensor:
        opening = 0.8 + self.head(hidden)
        gain = opening.clamp(0, 1).square()
        # A muted voice still learns whether it is missed.
        return (gain + MUTE_LEAK * (opening - opening.detach()) * (opening.abs() < 0.5))[..., None]


class Click(ConstantBuffers):
    """A free waveform under a decay. Before training it starts at -30 dB and lasts about 3 ms."""

    fall: Tensor
    window: Tensor

    def __init__(self, width: int, layout: Layout) -> None:
        samples = np.arange(layout.attack)
        super().__init__(fall=samples / RATE / 0.003, window=layout.attack_window(samples))
        self.waveform = Dense(width, layout.attack)
        self.envelope = Dense(width, 2, HEAD_GAIN)

    def forward(self, hidden: Tensor) -> Tensor:
        level, speed = bounded(self.envelope(hidden), 6).split(1, dim=1)
        envelope = (level - 3.5 - speed.exp() * self.fall).clamp(SILENT).exp()
        return self.waveform(hidden) * envelope * self.window
