"""Measuring a sound's style, and what the network should make of that style."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from scipy import fft, ndimage

from kickdist.audio import RATE, Audio
from kickdist.audio.resampling import resample
from kickdist.audio.shaping import fit_length
from kickdist.metrics.timbre import timbre
from kickdist.models.unet.settings import UNetSettings
from kickdist.models.unet.style import CENTRE_HZ, FLOOR, OCTAVES, PITCH_POINTS, Splines, Style, to_envelope

HALF_CYCLE_SECONDS = 0.025
"""Of the lowest tone: a sound with no swing in this time is silent."""
SUBSONIC_HZ = 15

# Fitting the pitch curve.
ITERATIONS = 8
STIFFNESS = 2e-3
"""The cost of a step of an octave between two points, against a mean squared error of phase in radians."""
RISING_STIFFNESS = 0.1
"""The same upwards. Where a higher mode outlasts the fundamental, one sine that followed it would whoop."""
GUESS_STIFFNESS = 1e-3
"""The cost of any step in the first guess, against a mean squared error in octaves."""
LARGEST_STEP = 0.3
"""In octaves, for one iteration."""

_splines = lru_cache(maxsize=4)(Splines)


class Analysis(NamedTuple):
    style: Style
    """With the features on their own scale of about 0 to 100."""
    waveform: Audio
    """At the model's rate, and at the level and in the polarity of the style."""
    sound: Audio
    """The same at 44.1 kHz, with as many of its highs as the model can make."""


def analyse(sound: Audio, settings: UNetSettings) -> Analysis:
    """Of a one-shot of the model's length."""
    rate = settings.samples / settings.seconds
    waveform = fit_length(resample(sound, RATE, rate), settings.samples)
    if not settings.noise_width:
        sound = fit_length(resample(waveform, rate, RATE), settings.length)
    pitch, polarity = np.zeros(0), 1
    if settings.tone:
        analytic = _analytic(waveform, rate)
        # An analytic signal rings on into silence.
        swing = ndimage.maximum_filter1d(np.abs(waveform), round(HALF_CYCLE_SECONDS * rate))
        amplitude = np.minimum(np.abs(analytic), swing)
        if amplitude.any():
            basis = _splines(PITCH_POINTS, settings.samples, settings.seconds).basis.numpy().T.astype(float)
            pitch, polarity = fit_pitch(amplitude * np.exp(1j * np.angle(analytic)), basis, rate)
        else:
            pitch = np.zeros(PITCH_POINTS)
    else:
        amplitude = follow(waveform, rate, *settings.follower_ms)
    envelopes = _splines(settings.envelope_points, settings.samples, settings.seconds)
    points = envelopes.average(_tensor(amplitude))
    peak = max(float(points.max()), FLOOR)
    style = Style(to_envelope(points / peak), _tensor(pitch), _tensor(timbre(sound)))
    gain = polarity / peak if settings.tone else 1.0  # without a tone, the waveform must suit a tanh
    return Analysis(style, gain * waveform, gain * sound)


def follow(audio: Audio, rate: float, attack_ms: float, release_ms: float) -> np.ndarray:
    """The paper's envelope: the rectified signal through a low-pass that rises faster than it falls."""
    attack, release = np.exp(-1000 / rate / np.array([attack_ms, release_ms])).tolist()
    level, levels = 0.0, []
    for sample in np.abs(audio).tolist():
        level = sample + (attack if sample > level else release) * (level - sample)
        levels.append(level)
    return np.array(levels)


def _analytic(audio: Audio, rate: float) -> np.ndarray:
    """Without the offset that many kicks have, which would stop the phase from turning."""
    size = 2 * len(audio)
    hz = fft.rfftfreq(size, 1 / rate)
    spectrum = 2 * fft.rfft(audio.astype(np.float64), size) * hz**4 / (hz**4 + SUBSONIC_HZ**4)
    return fft.ifft(spectrum, size)[: len(audio)]


def _tensor(values: np.ndarray | tuple[float, ...]) -> torch.Tensor:
    return torch.tensor(values, dtype=torch.float32)


def fit_pitch(analytic: np.ndarray, basis: np.ndarray, rate: float) -> tuple[np.ndarray, int]:
    """A pitch curve whose sine stays in phase with the body: its points in octaves, and the polarity.

    `analytic` is the sound's analytic signal and `basis` is [samples, points]. The curve holds its pitch
    where the sound is silent.
    """
    weights = np.abs(analytic) ** 2
    weights /= weights.sum()
    radians = 2 * np.pi * CENTRE_HZ / rate  # per sample, at 0 octaves
    steps = np.diff(np.eye(basis.shape[1]), axis=0)

    # The first guess is the mean advance of the phase around each point.
    advances = np.angle((analytic[1:] * analytic[:-1].conj()) @ basis[:-1])
    guess = np.log2(np.clip(advances / radians, *np.exp2(OCTAVES)))
    trust = weights @ basis
    points = np.linalg.solve(np.diag(trust) + GUESS_STIFFNESS * steps.T @ steps, trust * guess)

    # Gauss-Newton on the phase itself. Half a turn is only a change of polarity.
    measured = np.unwrap(np.angle(1j * analytic))
    for _ in range(ITERATIONS):
        speeds = radians * np.exp2(basis @ points)
        errors = measured - (speeds.cumsum() - speeds)
        errors -= np.pi * round(_median(errors, weights) / np.pi)
        slopes = np.log(2) * (basis * speeds[:, None]).cumsum(0)
        weighted = slopes.T * (weights / (1 + errors**2))  # a slipped cycle counts for little
        bending = steps.T * np.where(steps @ points > 0, RISING_STIFFNESS, STIFFNESS) @ steps
        step = np.linalg.solve(weighted @ slopes + bending, weighted @ errors - bending @ points)
        points = np.clip(points + np.clip(step, -LARGEST_STEP, LARGEST_STEP), *OCTAVES)
    speeds = radians * np.exp2(basis @ points)
    match = weights @ np.cos(measured - (speeds.cumsum() - speeds))
    return points, -1 if match < 0 else 1


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    order = values.argsort()
    return float(values[order[np.searchsorted(weights[order].cumsum(), 0.5)]])
