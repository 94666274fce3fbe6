"""Portable layers that turn hidden units into curves. Their form keeps decays smooth and glides clear.

A head takes `seconds`, the times of its curves' control points.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kickdist.audio import RATE
from kickdist.audio.shaping import fade
from kickdist.ddsp.layout import Layout
from kickdist.instrument.splines import Splines
from kickdist.nn.portable import Array, Dense, Layer

HEAD_GAIN = 0.3
"""Heads start close to their priors."""
SILENT = -18.0
"""The least natural logarithm of a level: -156 dB. Lower ones make denormals, which are slow on a CPU."""
MUTE_LEAK = 0.05
GATE_HOLD_SECONDS = 0.08
PITCH_CEILING = {0.004: 10000.0, 0.02: 1350.0}
"""Seconds → Hz. Under it, a tone's second harmonic does not alias in the attack or in the body."""


class Head(Layer):
    def bounded(self, x: Array, limit: float | Array) -> Array:
        """`x` kept within ±`limit`, so gently that a gradient always leads back."""
        limit = self.xp.number(limit, x)
        return x * limit / self.xp.hypot(x, limit)

    def amplitude(self, logarithm: Array, most: float | None = None) -> Array:
        return self.xp.exp(self.xp.clip(logarithm, SILENT, most))


def _cosines(length: int, count: int) -> np.ndarray:
    """[count, length] cosines, weaker the faster they ripple."""
    order = np.arange(min(count, length))[:, None]
    return np.cos(np.pi * order * (np.arange(length) + 0.5) / length) / np.sqrt(1 + order)


class CurveHead(Head):
    """[batch, count, points] of raw values that vary smoothly along a curve and from one to the next."""

    basis: Array

    def __init__(self, width: int, count: int, points: int, detail: int) -> None:
        """`detail` is the number of ways in which the curves can differ from each other."""
        super().__init__(basis=np.kron(_cosines(count, detail), _cosines(points, max(points * 2 // 5, 1))))
        self.shape = (-1, count, points)
        self.head = Dense(width, len(self.basis), HEAD_GAIN)

    def forward(self, hidden: Array) -> Array:
        return self.xp.product(self, self.head(hidden), self.basis).reshape(self.shape)

    def change_from(self, other: Any, stretch: float) -> np.ndarray:
        """Turns the outputs of `other` into ours, where our points reach `stretch` times as far."""
        old, new = (np.linspace(0, 1, each.shape[-1]) for each in (other, self))
        curves = [
            np.interp(new * stretch, old, each) for each in np.reshape(other.basis.tolist(), (-1, len(old)))
        ]
        return np.reshape(curves, (len(other.basis), -1)) @ np.linalg.pinv(self.basis.tolist())


class Falls(Head):
    """[batch, count, points] of positive steps, within a factor of e^`reach` of `prior`."""

    prior: Array

    def __init__(self, width: int, count: int, prior: np.ndarray, reach: float = 5, detail: int = 2) -> None:
        super().__init__(prior=prior)
        self.reach = reach
        self.speed = CurveHead(width, count, len(prior), detail)

    def forward(self, hidden: Array) -> Array:
        return self.xp.exp(self.bounded(self.speed(hidden), self.reach)) * self.prior


def _decay(seconds: np.ndarray, time_constant: float) -> np.ndarray:
    return np.diff(seconds, prepend=0) / time_constant


class Gate(Head):
    """One level curve that starts at 1 and only falls: a decay, and a moment at which the sound ends."""

    log_seconds: Array

    def __init__(self, width: int, seconds: np.ndarray, *, decay_seconds: float, end_seconds: float) -> None:
        super().__init__(log_seconds=np.log(seconds / end_seconds + 1e-6))
        # It holds during the attack. Otherwise a saturated tone under a plunging gate passes for a clean one.
        released = seconds**2 / (seconds**2 + GATE_HOLD_SECONDS**2)
        self.falls = Falls(width, 1, _decay(seconds, decay_seconds) * released, reach=3)
        self.ending = Dense(width, 2, HEAD_GAIN)

    def forward(self, hidden: Array) -> Array:
        end, steepness = self.ending(hidden).T[..., None]
        late = self.log_seconds - self.bounded(end, 2.5)
        closed = self.xp.softplus(late * (4 + 20 * self.xp.sigmoid(steepness)))
        return self.amplitude(-self.falls(hidden)[:, 0].cumsum(-1) - closed)


class Levels(Head):
    """Level curves that are free for about `free_seconds` and can hardly do anything but fall after it."""

    start: Array
    freedom: Array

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

    def forward(self, hidden: Array) -> Array:
        free = self.start + self.offset(hidden) + self.shape(hidden) * self.freedom
        early, late = free[..., : self.free_points], free[..., self.free_points :]
        free = self.xp.concatenate([early, self.xp.broadcast_to(early[..., -1:], late.shape)], 2)
        return self.amplitude(free - self.falls(hidden).cumsum(-1), most=6)


class Tones(Head):
    """Sine tones, each of which glides down to a settled pitch."""

    settled: Array
    ceiling: Array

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

    def forward(self, hidden: Array) -> tuple[Array, Array, Array]:
        """Pitch curves in Hz, level curves and starting phases."""
        above = self.xp.flip(self.xp.flip(self.glide(hidden), (-1,)).cumsum(-1), (-1,))
        settled = self.settled + self.bounded(self.tuning(hidden)[..., None] / 2, self.tuning_range)
        pitch = settled + self.bounded(above, (self.ceiling - settled).clip(min=0.1))
        return self.xp.exp(pitch), self.level(hidden), self.phase(hidden)


def _attack_splines(layout: Layout, points: int, spacing: float, degree: int) -> np.ndarray:
    """[points, attack] B-splines that fade out with the attack. Knots lie at a power of even steps."""
    even, samples = np.linspace(0, 1, points - degree + 1), np.arange(layout.attack)
    knots = even**spacing * (layout.attack - points) + even * points
    return Splines(knots, degree)(samples) * layout.attack_window(samples)


class Impulse(Head):
    """A free waveform that can move from sample to sample only at its start, so its highs are one edge."""

    splines: Array
    fall: Array

    POINTS = 64

    def __init__(self, width: int, layout: Layout) -> None:
        splines = _attack_splines(layout, self.POINTS, spacing=4, degree=3)
        super().__init__(splines=splines, fall=splines.argmax(1) / RATE / 0.006)
        self.waveform = Dense(width, self.POINTS)
        self.envelope = Dense(width, 2, HEAD_GAIN)

    def forward(self, hidden: Array) -> Array:
        # It is bounded and dies within milliseconds, or it would take over the body's first 46 ms.
        level, speed = self.bounded(self.envelope(hidden), 4).T[..., None]
        fall = (1 + self.xp.exp(speed)) * self.fall
        points = self.bounded(self.waveform(hidden), 2) * self.amplitude(level - 3 - fall)
        return self.xp.product(self, points, self.splines)


class FineEnvelope(Head):
    """[batch, 2, attack] logarithms of gains, with a point about every millisecond: a clap's bursts."""

    splines: Array

    POINTS = 56

    def __init__(self, width: int, layout: Layout) -> None:
        taper = fade(np.arange(layout.attack), layout.attack, layout.attack // 2)  # so that it leaves no step
        super().__init__(splines=_attack_splines(layout, self.POINTS, spacing=1.4, degree=1) * taper)
        self.common, self.difference = (
            Dense(width, self.POINTS, HEAD_GAIN),
            Dense(width, self.POINTS, HEAD_GAIN / 2),
        )

    def forward(self, hidden: Array) -> Array:
        common, difference = self.common(hidden), self.difference(hidden)
        points = self.bounded(self.xp.stack([common - difference, common + difference], 1), 3.5)
        return self.xp.product(self, points.reshape(-1, self.POINTS), self.splines).reshape(
            len(hidden), 2, -1
        )


class Mutes(Head):
    """[batch, count, 1] gains that reach zero, which a level curve only ever comes near."""

    def __init__(self, width: int, count: int) -> None:
        self.head = Dense(width, count, HEAD_GAIN / 3)

    def forward(self, hidden: Array) -> Array:
        opening = 0.8 + self.head(hidden)
        gain = opening.clip(0, 1) ** 2
        # A muted voice still learns whether it is missed.
        return (gain + MUTE_LEAK * (opening - self.xp.detach(opening)) * (abs(opening) < 0.5))[..., None]


class Click(Head):
    """A free waveform under a decay. Before training it starts at -30 dB and lasts about 3 ms."""

    fall: Array
    window: Array

    def __init__(self, width: int, layout: Layout) -> None:
        samples = np.arange(layout.attack)
        super().__init__(fall=samples / RATE / 0.003, window=layout.attack_window(samples))
        self.waveform = Dense(width, layout.attack)
        self.envelope = Dense(width, 2, HEAD_GAIN)

    def forward(self, hidden: Array) -> Array:
        level, speed = self.bounded(self.envelope(hidden), 6).T[..., None]
        envelope = self.amplitude(level - 3.5 - self.xp.exp(speed) * self.fall)
        return self.waveform(hidden) * envelope * self.window


class Overtones(Head):
    """[batch, 2, harmonics from the second, points]: the parts in phase with a sine and with a cosine.

    They are relative to the fundamental's level. Levels are set apart from phases, so that a generator
    which is unsure of a phase still plays the harmonic.
    """

    start: Array

    def __init__(self, width: int, layout: Layout) -> None:
        count, points = layout.harmonics - 1, layout.harmonic_curve.points
        super().__init__(start=-2 - 1.5 * np.log(np.arange(2, count + 2))[:, None])
        self.shape = (-1, 2, count, points)
        self.offset, self.colour = (
            Dense(width, count, HEAD_GAIN, pace=4),
            CurveHead(width, count, points, detail=8),
        )
        self.phasors = Dense(width, 2 * count * points, HEAD_GAIN, pace=8)  # phases are all detail

    def forward(self, hidden: Array) -> Array:
        level = self.amplitude(self.start + self.offset(hidden)[..., None] + self.colour(hidden), most=2)
        phasors = self.phasors(hidden).reshape(self.shape)
        return phasors * (level / self.xp.sqrt((phasors * phasors).sum(1) + 0.25))[:, None]
