"""The demo corpus: kicks in five styles, synthesised from a fixed seed, so that no download is needed."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from kickdist.audio import RATE, Audio
from kickdist.audio.filters import highpass, lowpass
from kickdist.audio.shaping import fade_out, normalise, one_shot

DEMO_VERSION = 2
"""Raise this when the sounds change: caches and the fingerprints of runs depend on it."""
KICKS_PER_STYLE = 40
SAMPLES = 32768
"""Each kick has died away by then. A corpus of another length pads or cuts it, as it would a file."""

MEMBRANE_MODES = np.array([1.0, 1.594, 2.136, 2.296, 2.653, 2.918, 3.156, 3.501])
"""Frequencies of an ideal round drumhead, as multiples of its lowest."""
RUMBLE_HZ = 12
"""Below any fundamental: a high-pass here removes only the offset that a fast sweep leaves."""

_SECONDS = np.arange(SAMPLES) / RATE


def demo_kicks() -> Iterator[tuple[str, Audio]]:
    """The name and one-shot of every demo kick, in the order of their names."""
    for index, (style, synthesise) in enumerate(sorted(STYLES.items())):
        for number in range(1, KICKS_PER_STYLE + 1):
            kick = highpass(synthesise(np.random.default_rng([index, number])), RUMBLE_HZ, order=1)
            yield f"{style}-{number:02}.wav", one_shot(fade_out(kick, SAMPLES // 4), SAMPLES)


def _boom(random: Generator) -> Audio:
    """Like a TR-808: a long, nearly pure ring with a slight droop and a soft tick."""
    hz = _between(random, 42, 64)
    tone = _sweep(hz, (hz * _between(random, 0.4, 1.8), _between(random, 0.005, 0.018)))
    body = _saturate(tone * _decay(_between(random, 0.05, 0.2)), _between(random, 0.3, 2))
    tick = normalise(lowpass(_decay(0.0006), _between(random, 1200, 6000), order=2))
    return body + tick * _between(random, 0.1, 0.6)


def _house(random: Generator) -> Audio:
    """Like a TR-909: a wide sweep, a rounded waveform that holds for a moment, and a noisy click."""
    tone = _sweep(_between(random, 45, 60), (_between(random, 130, 320), _between(random, 0.011, 0.028)))
    envelope = _decay(_between(random, 0.02, 0.11), hold=_between(random, 0.015, 0.08))
    click = _noise(random, 700, _between(random, 3500, 10_000)) * _decay(_between(random, 0.002, 0.007))
    return _saturate(tone, _between(random, 0.6, 2)) * envelope + click * _between(random, 0.2, 0.7)


def _punch(random: Generator) -> Audio:
    """A tight dance kick: a chirp from the treble, a compressed body and a bright top layer."""
    chirp = _between(random, 700, 5000), _between(random, 0.001, 0.0035)
    knock = _between(random, 90, 280), _between(random, 0.012, 0.032)
    envelope = np.exp(-((_SECONDS / _between(random, 0.05, 0.24)) ** random.uniform(1.8, 4)))
    top = _noise(random, _between(random, 1500, 6000), 15_000) * _decay(_between(random, 0.004, 0.03))
    body = _sweep(_between(random, 42, 66), chirp, knock) * envelope
    return _saturate(body + top * _between(random, 0.05, 0.4), _between(random, 0.7, 2.2))


def _distorted(random: Generator) -> Audio:
    """A techno kick, driven into an uneven clipper and then darkened."""
    chirp = _between(random, 200, 1800), _between(random, 0.002, 0.005)
    knock = _between(random, 100, 300), _between(random, 0.015, 0.04)
    envelope = _decay(_between(random, 0.015, 0.06), hold=_between(random, 0.03, 0.18))
    grit = _noise(random, 200, 6000) * _between(random, 0.02, 0.25) * _decay(0.06)
    clean = (_sweep(_between(random, 44, 68), chirp, knock) + grit) * envelope
    driven = _saturate(clean + random.uniform(0, 0.4) * clean**2, _between(random, 3, 14))
    return lowpass(driven, _between(random, 2500, 12_000), order=2) * _decay(_between(random, 0.25, 1))


def _acoustic(random: Generator) -> Audio:
    """A damped bass drum: modes that fall as the head relaxes, a beater, and a little of the room."""
    hz, decay = _between(random, 48, 82), _between(random, 0.03, 0.1)
    bend, bend_seconds = _between(random, 0.3, 1.1), _between(random, 0.01, 0.03)
    overtones = _between(random, 0.3, 0.9)
    head = _sweep(hz, (hz * bend, bend_seconds)) * _decay(decay)
    for mode in MEMBRANE_MODES[1:] * random.uniform(0.95, 1.05, len(MEMBRANE_MODES) - 1):
        level = overtones * random.uniform(-1.5, 1.5) / mode
        head += level * _sweep(hz * mode, (hz * mode * bend, bend_seconds)) * _decay(decay / mode)
    beater = _noise(random, 900, _between(random, 2500, 9000)) * _decay(_between(random, 0.003, 0.012))
    shell = _noise(random, 120, 700) * _decay(_between(random, 0.012, 0.03))
    room = _noise(random, 60, _between(random, 500, 3000)) * _decay(_between(random, 0.05, 0.13))
    noises = beater * _between(random, 0.15, 0.8) + shell * _between(random, 0.15, 0.5)
    return normalise(head) + noises + room * _between(random, 0.01, 0.08)


STYLES: dict[str, Callable[[Generator], Audio]] = {
    "acoustic": _acoustic,
    "boom": _boom,
    "distorted": _distorted,
    "house": _house,
    "punch": _punch,
}


def _between(random: Generator, low: float, high: float) -> float:
    """Drawn evenly on a logarithmic scale, which is how pitch, time and level are heard."""
    return low * (high / low) ** random.random()


def _sweep(hz: float, *drops: tuple[float, float]) -> Audio:
    """A sine that settles on `hz`. Each drop is its extra Hz at the start and their time constant."""
    cycles = hz * _SECONDS + sum(extra * seconds * (1 - _decay(seconds)) for extra, seconds in drops)
    return np.sin(2 * np.pi * cycles)


def _decay(seconds: float, hold: float = 0.0) -> Audio:
    """1 until `hold`, then falling with a time constant of `seconds` to far below hearing."""
    return np.exp(-np.clip((_SECONDS - hold) / seconds, 0, 50))


def _noise(random: Generator, low_hz: float, high_hz: float) -> Audio:
    return normalise(lowpass(highpass(random.standard_normal(SAMPLES), low_hz, order=2), high_hz, order=2))


def _saturate(audio: Audio, drive: float) -> Audio:
    return np.tanh(drive * audio) / np.tanh(drive)
