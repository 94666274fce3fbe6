"""Measuring a sound's style, and what the network should make of that style."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from scipy import fft, ndimage

from kickdist.audio import LENGTH, RATE, Audio
from kickdist.audio.resampling import resample
from kickdist.audio.shaping import fit_length
from kickdist.metrics.timbre import timbre
from kickdist.models.unet.curves import SECONDS, Splines
from kickdist.models.unet.pitch import fit_pitch
from kickdist.models.unet.settings import UNetSettings
from kickdist.models.unet.style import FLOOR, PITCH_POINTS, Style, to_envelope

HALF_CYCLE_SECONDS = 0.025
"""Of the lowest tone: a sound with no swing in this time is silent."""
SUBSONIC_HZ = 15


class Analysis(NamedTuple):
    style: Style
    """With the features on their own scale of about 0 to 100."""
    waveform: Audio
    """At the model's rate, and at the level and in the polarity of the style."""
    sound: Audio
    """The same at 44.1 kHz, with as many of its highs as the model can make."""


def analyse(sound: Audio, settings: UNetSettings) -> Analysis:
    """Of a one-shot of `LENGTH` samples."""
    rate = settings.samples / SECONDS
    waveform = fit_length(resample(sound, RATE, rate), settings.samples)
    if not settings.noise_width:
        sound = fit_length(resample(waveform, rate, RATE), LENGTH)
    pitch, polarity = np.zeros(0), 1
    if settings.tone:
        analytic = _analytic(waveform)
        # An analytic signal rings on into silence.
        swing = ndimage.maximum_filter1d(np.abs(waveform), round(HALF_CYCLE_SECONDS * rate))
        amplitude = np.minimum(np.abs(analytic), swing)
        if amplitude.any():
            basis = _curves(PITCH_POINTS, settings.samples).basis.numpy().T.astype(np.float64)
            pitch, polarity = fit_pitch(amplitude * np.exp(1j * np.angle(analytic)), basis)
        else:
            pitch = np.zeros(PITCH_POINTS)
    else:
        amplitude = follow(waveform, rate, *settings.follower_ms)
    points = _curves(settings.envelope_points, settings.samples).average(_tensor(amplitude))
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


def _analytic(audio: Audio) -> np.ndarray:
    """Without the offset that many kicks have, which would stop the phase from turning."""
    size = 2 * len(audio)
    hz = fft.rfftfreq(size, SECONDS / len(audio))
    spectrum = 2 * fft.rfft(audio.astype(np.float64), size) * hz**4 / (hz**4 + SUBSONIC_HZ**4)
    return fft.ifft(spectrum, size)[: len(audio)]


@lru_cache(maxsize=4)
def _curves(points: int, samples: int) -> Splines:
    return Splines(points, samples)


def _tensor(values: np.ndarray | tuple[float, ...]) -> torch.Tensor:
    return torch.tensor(values, dtype=torch.float32)
