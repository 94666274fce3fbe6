"""A drum's pitch curve and envelope: those along which one cycle best predicts the next."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import ndimage

from kickdist.instrument import ridges
from kickdist.instrument.cycles import Hit, Wavetable
from kickdist.instrument.splines import Splines

PITCH_RANGE_HZ = (15.0, 6000.0)
LOWEST_NOTE_HZ = 22.0
MOST_PITCH_KNOTS, MOST_LEVEL_KNOTS = 36, 32
MOST_CELLS = 16000
"""In a whole sound, while its pitch is sought."""

WOBBLE, SLOPE, RISE, LEVEL_WOBBLE = 0.75, 0.05, 2.0, 0.0025
"""What a curve pays for bending, for moving at all and for rising or drifting once the sound has died.

They count against the logarithm of its error. So a clean sound is followed closely, and a noisy one smoothly.
"""
QUIET = 0.02
"""Below this share of its peak, a tail gains no more weight."""
LEAST_FUNDAMENTAL = 0.01
HOPELESS = 0.95
"""A guess that leaves this share of the energy unpredicted is not refined, unless it is a bass note."""
BASS_HZ = 250.0
SUBHARMONIC_GAIN = 0.7
"""Half or a third of the pitch is tried if it leaves at most this share of the error."""


@dataclass(frozen=True, eq=False)
class Track:
    """Two splines. Their points are logarithms, so that both stay positive while they are fitted."""

    hit: Hit
    pitch_knots: np.ndarray
    log_pitch: np.ndarray
    level_knots: np.ndarray
    log_level: np.ndarray

    @cached_property
    def turns(self) -> np.ndarray:
        """The cycles that have passed at each of the hit's moments."""
        return np.exp(self.log_pitch) @ Splines(self.pitch_knots).integral(self.hit.moments)

    @cached_property
    def hertz(self) -> np.ndarray:
        return np.exp(self.log_pitch) @ Splines(self.pitch_knots)(self.hit.moments)

    @property
    def typical_hz(self) -> float:
        return float(np.median(self.hertz))

    def envelope(self, seconds: np.ndarray) -> np.ndarray:
        return np.exp(self.log_level) @ Splines(self.level_knots)(seconds)

    @cached_property
    def fundamental(self) -> float:
        """The share of the energy that lies at the pitch itself, with the tail counting like the attack."""
        cycles = self.hit.in_cycles(self.turns, cells := 16, _emphasis(self) ** 2)
        phasors = cycles.means * np.exp(-2j * np.pi * cycles.turns)
        phasors = ndimage.convolve1d(phasors, np.hanning(3 * cells + 1) / (1.5 * cells), mode="constant")
        return 2 * cycles.energy(np.abs(phasors)) / cycles.energy(cycles.means)

    @cached_property
    def unpredicted(self) -> float:
        """The share of the energy that cycles do not predict of each other: 0 for a tone, 1 for noise."""
        hit = self.hit
        cycles = hit.in_cycles(self.turns, hit.cells_for(self.turns, 64, MOST_CELLS))
        table = Wavetable(cycles, hit.waveform_knots(self.turns, 2, 12), self.envelope(cycles.seconds), 0.3)
        within_cells = max(hit.energy - cycles.energy(cycles.means), 0)
        return (cycles.energy(table.held_out_errors(cycles.means)) + within_cells) / hit.energy


def track(hit: Hit) -> Track:
    """The best track. Whether the sound has a pitch at all shows in its `unpredicted`."""
    best = min((_settled(_drawn(hit, hertz)) for hertz in ridges.guesses(hit)), key=_demerit)
    lower = [
        _drawn(hit, best.hertz / number)
        for number in (2, 3)
        if best.typical_hz > number * LOWEST_NOTE_HZ and best.turns[-1] > 4 * number
    ]
    lower = [_settled(each) for each in lower if each.unpredicted < SUBHARMONIC_GAIN * best.unpredicted]
    best = min([best, *lower], key=_demerit)
    return best if _is_hopeless(best) else _refined(best, 96, 6)


def _demerit(track: Track) -> float:
    """A curve that rises has mostly lost a glide. One with no fundamental just lies below all partials."""
    rises = np.diff(track.log_pitch).clip(0)
    return float(np.log(track.unpredicted) + 0.2 * rises.sum() + 10 * (track.fundamental < LEAST_FUNDAMENTAL))


def _is_hopeless(track: Track) -> bool:
    return track.typical_hz > BASS_HZ and track.unpredicted > HOPELESS


def _settled(track: Track) -> Track:
    """The lowest harmonics come first, because they still pull the right way when the phase is far off."""
    return track if _is_hopeless(track) else _refined(_refined(track, 16, 4, harmonics=3), 32, 3)


def _drawn(hit: Hit, hertz: np.ndarray) -> Track:
    """A track close to a pitch at each moment. Knots are denser early, and where the pitch moves."""
    turns = hit.turns(hertz)
    density = np.diff(4 * np.log1p(turns / 3) + 2 * np.log(hit.moments + 0.004) + turns / 15)
    density += np.minimum(3 * np.abs(np.diff(np.log2(hertz))), np.diff(turns) / 4)
    knots = hit.knots(density, min(MOST_PITCH_KNOTS, int(2 * turns[-1]) + 2))
    log_pitch = _smooth_fit(knots, hit.moments[1:], np.log(hertz[1:]), density)
    return Track(hit, knots, log_pitch.clip(*np.log(PITCH_RANGE_HZ)), *_levels(hit, turns))


def _levels(hit: Hit, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Knots and points for each cycle's RMS. Knots crowd where it changes, as at an abrupt end."""
    cycles = hit.in_cycles(turns, cells := 16)
    inside = cycles.widths > 0
    means, filled = (
        cycles.means[inside],
        ndimage.uniform_filter1d(np.ones(inside.sum()), cells, mode="constant"),
    )

    def over_a_cycle(values: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter1d(values, cells, mode="constant") / filled

    level = np.sqrt(2 * over_a_cycle((means - over_a_cycle(over_a_cycle(means))) ** 2).clip(0))
    level = np.log(level + 1e-4 * level.max() + 1e-12)
    heard = ndimage.gaussian_filter1d(np.maximum(level, level.max() - 5), cells / 2)
    change = np.abs(np.diff(np.interp(turns, cycles.turns[inside], heard)))
    step = np.diff(turns)
    wanted = step / (1 + turns[1:] / 3) + 1.5 * change + 6 * step / turns[-1]
    knots = hit.knots(np.minimum(wanted, step), MOST_LEVEL_KNOTS)
    return knots, _smooth_fit(knots, cycles.seconds[inside], level, np.ones(len(level)))


def _smooth_fit(
    knots: np.ndarray, seconds: np.ndarray, values: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    splines = Splines(knots)(seconds)
    gram = splines * weights @ splines.T
    return np.linalg.solve(
        gram + 2e-3 * gram.diagonal().mean() * _differences(len(gram), 1), splines @ (weights * values)
    )


def _refined(track: Track, cells: int, steps: int, harmonics: int | None = None) -> Track:
    """Levenberg-Marquardt steps on both curves. The waveform is fitted anew for each, and kept stiff."""
    cells = track.hit.cells_for(track.turns, cells, MOST_CELLS)
    knots = track.hit.waveform_knots(track.turns, 3, 10)
    fit = partial(_Fit, cells=cells, knots=knots, harmonics=harmonics, emphasis=_emphasis(track))
    best, damping = fit(track), 0.02
    for _ in range(steps):
        trial = fit(best.stepped(damping))
        gain = best.cost - trial.cost
        best, damping = (trial, max(damping / 4, 0.01)) if gain > 0 else (best, max(10 * damping, 0.3))
        if 0 < gain < 0.005:
            break
    return best.track


def _emphasis(track: Track) -> np.ndarray:
    """Weights at the hit's moments that favour the quiet tail, because the note is heard there."""
    envelope = track.envelope(track.hit.moments)
    return 1 / (envelope / envelope.max() + QUIET)


class _Fit:
    """How well a track explains its hit, and which way it should move."""

    def __init__(
        self, track: Track, cells: int, knots: np.ndarray, harmonics: int | None, emphasis: np.ndarray
    ) -> None:
        self.track, self.harmonics = track, harmonics
        self.cycles = cycles = track.hit.in_cycles(track.turns, cells, emphasis)
        self.levels = Splines(track.level_knots)(cycles.seconds).T * np.exp(track.log_level)
        self.wavetable = Wavetable(cycles, knots, self.levels.sum(1), 3 if harmonics else 0.3)
        self.table = self.wavetable.fit(cycles.means[:, None], harmonics)
        self.sound = self.wavetable.play(self.table)[:, 0]
        self.error = cycles.energy(cycles.means - self.sound) + self.wavetable.roughness(self.table)
        self.error += 1e-5 * cycles.energy(cycles.means)
        self.points, self.penalty = np.append(track.log_pitch, track.log_level), _penalty(track)
        self.cost = np.log(self.error) + self.points @ self.penalty @ self.points

    def stepped(self, damping: float) -> Track:
        curvature, descent = self._normal_equations
        step = np.linalg.solve(curvature + damping * np.eye(len(descent)), descent)
        pitch, level = np.split(step, [len(self.track.log_pitch)])
        excess = max(1, np.abs(pitch).max() / 0.3, np.abs(level).max())
        log_pitch = (self.track.log_pitch + pitch / excess).clip(*np.log(PITCH_RANGE_HZ))
        return replace(self.track, log_pitch=log_pitch, log_level=self.track.log_level + level / excess)

    @cached_property
    def _normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """By variable projection: what a new waveform could do as well does not count as a curve's effect."""
        track, cycles, wavetable = self.track, self.cycles, self.wavetable
        spectrum = np.fft.rfft(self.table, axis=0)
        spectrum *= 2j * np.pi * np.arange(len(spectrum))[:, None, None]
        slope = wavetable.play(np.fft.irfft(spectrum, cycles.cells, axis=0))
        by_pitch = Splines(track.pitch_knots).integral(cycles.seconds).T * np.exp(track.log_pitch) * slope
        jacobian = np.hstack([by_pitch, self.levels * (self.sound / self.levels.sum(1))[:, None]])
        weighted = jacobian.T * (cycles.widths / self.error)
        curvature = weighted @ (jacobian - wavetable.play(wavetable.fit(jacobian, self.harmonics)))
        descent = weighted @ (cycles.means - self.sound) - self.penalty @ self.points
        return (curvature + curvature.T) / 2 + self.penalty, descent


def _penalty(track: Track) -> np.ndarray:
    """A quadratic form in the points of both curves. More cycles are more evidence, so it weighs less."""
    pitches, levels = len(track.log_pitch), len(track.log_level)
    penalty = np.zeros((pitches + levels,) * 2)
    envelope = track.envelope(Splines(track.pitch_knots).peaks()[:-1])
    has_died = np.maximum.accumulate(envelope[::-1])[::-1] < QUIET * envelope.max()
    slopes = SLOPE + RISE * ((np.diff(track.log_pitch) > 0) | has_died)
    penalty[:pitches, :pitches] = WOBBLE * _differences(pitches, 2) + _differences(pitches, 1, slopes)
    penalty[pitches:, pitches:] = LEVEL_WOBBLE * _differences(levels, 2)
    return penalty / np.sqrt(np.clip(track.turns[-1], 4, 16))


def _differences(points: int, order: int, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """The quadratic form that sums the squared differences of this order."""
    differences = np.diff(np.eye(points), order, axis=0)
    return differences.T * weights @ differences
