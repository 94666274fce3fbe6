"""The parts that drums play in a kit, and how far a sound is from real drums that play each.

`benchmarks/roles.py` measures the figures. Kits and best-of depend on them, so released ones never change.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from kickdist.audio import RATE, Audio
from kickdist.audio.shaping import without_padding
from kickdist.data.drums import HATS, drum_of

LOWEST_HZ = 10
BAND_HZ = 20
"""The resolution at which partials are told from noise."""
SOONEST_SECONDS = 0.002
"""Quicker rises are all heard alike."""


class Measures(NamedTuple):
    """Of a one-shot. Each is the base-2 logarithm of what its description says, so 1 is a doubling."""

    centre: float
    """The frequency in Hz around which its power is balanced, on a scale of octaves."""
    brightness: float
    """The frequency in Hz below which 95% of its power lies."""
    noisiness: float
    """The width in Hz that its power would fill if spread evenly. A few partials fill little."""
    rise: float
    """The milliseconds in which it spends a tenth of its energy. A swell takes long."""
    length: float
    """The milliseconds in which it spends 99% of its energy."""


class Role(NamedTuple):
    """What real drums of one role are like."""

    median: tuple[float, ...]
    """Of each of the `Measures`."""
    spread: tuple[float, ...]
    """Their standard deviations."""
    lufs: float
    """Their median momentary loudness at a peak of -1 dBFS."""


ROLES = {
    "kick": Role((6.2, 7.6, 6.9, 3.3, 7.6), (0.57, 0.88, 0.89, 1.33, 1.02), -16.8),  # 420
    "snare": Role((9.2, 11.7, 10.2, 2.4, 6.8), (1.58, 1.76, 2.0, 1.48, 1.11), -19.9),  # 297
    "clap": Role((10.8, 12.8, 11.7, 1.7, 7.1), (0.37, 0.7, 0.86, 1.0, 1.02), -21.8),  # 54
    "hat_closed": Role((12.5, 13.7, 12.6, 1.7, 6.2), (1.0, 0.66, 1.27, 1.03, 0.94), -20.6),  # 124
    "hat_pedal": Role((11.7, 14.1, 12.9, 4.0, 6.3), (1.36, 0.44, 0.69, 0.75, 1.0), -20.3),  # 5
    "hat_open": Role((12.7, 13.7, 11.8, 3.8, 8.3), (0.74, 0.43, 1.03, 0.99, 0.63), -14.0),  # 58
    "tom_low": Role((6.9, 7.7, 6.4, 2.7, 7.7), (0.64, 0.87, 0.83, 0.94, 0.77), -16.7),  # 21
    "tom_mid": Role((7.3, 8.2, 7.0, 2.6, 7.3), (0.52, 1.46, 1.5, 1.02, 0.72), -16.4),  # 18
    "tom_high": Role((7.6, 8.1, 6.7, 2.3, 7.0), (0.35, 0.74, 1.09, 1.29, 0.95), -16.5),  # 21
    "crash": Role((12.4, 13.5, 12.3, 4.4, 9.9), (0.5, 0.55, 0.46, 1.11, 0.86), -12.8),  # 11
    "ride": Role((11.8, 13.2, 11.3, 2.8, 8.9), (0.96, 0.85, 2.32, 1.44, 1.21), -18.3),  # 11
    "splash": Role((12.4, 13.6, 12.1, 6.4, 10.1), (0.4, 0.5, 0.63, 0.72, 0.71), -11.7),  # 3
    "rim": Role((9.3, 11.6, 9.8, 1.5, 6.5), (1.01, 0.9, 0.77, 0.77, 0.96), -22.5),  # 21
    "cowbell": Role((9.6, 10.8, 6.7, 1.8, 7.1), (0.39, 1.17, 0.64, 0.69, 0.94), -18.3),  # 4
    "tambourine": Role((13.5, 13.7, 10.8, 3.3, 7.4), (0.32, 0.4, 0.68, 0.86, 0.78), -19.1),  # 7
    "conga_high": Role((8.1, 8.5, 6.1, 1.4, 6.5), (0.82, 0.45, 0.43, 0.51, 0.54), -17.4),  # 14
    "conga_low": Role((7.6, 7.9, 5.8, 2.3, 7.5), (0.43, 0.43, 0.8, 0.59, 0.51), -15.7),  # 10
    "maracas": Role((13.4, 13.9, 12.7, 4.4, 6.5), (0.35, 0.41, 0.66, 0.75, 1.03), -20.9),  # 11
    "claves": Role((11.3, 11.4, 8.3, 1.0, 4.6), (0.35, 0.45, 0.94, 0.63, 0.73), -20.5),  # 5
}
"""The number after each says how many recordings were measured. `drum_of` knows each name."""
_WORDS = {
    "hat_pedal": "pedal|foot",
    "tom_low": "low|floor",
    "tom_mid": "mid",
    "tom_high": "hi",
    "rim": "rim|stick",
    "tambourine": "tamb",
    "conga_high": "^(?!.*low).*conga",
    "conga_low": "conga",
    "maracas": "maraca|shaker",
    "claves": "clave",
} | {name: name for name in ("crash", "ride", "splash", "cowbell")}
"""By which a name tells one role from the others of its drum."""


def role_named(name: str) -> str | None:
    """The role that a class's name picks among those of its drum, as `Rides` does and `Cymbals` does not."""
    said = (role for role, words in _WORDS.items() if re.search(words, name, re.IGNORECASE))
    return next((role for role in said if drum_of(role) == drum_of(name)), None)


def roles_of(name: str) -> list[str]:
    """The roles that a class or a pad of this name may play. There are none if it names no drum."""
    if role := name if name in ROLES else role_named(name):
        return [role]
    drums = HATS if (drum := drum_of(name)) == "hat" else [drum]
    return [role for role in ROLES if drum_of(role) in drums]


def measure(sound: Audio) -> Measures:
    """Of mono samples at 44.1 kHz. Neither their level nor silence after them matters."""
    sound = without_padding(sound).astype(np.float64)
    size = RATE * -(-len(sound) // RATE)  # whole seconds, so that each band has whole bins
    hertz, power = scipy.fft.rfftfreq(size, 1 / RATE), np.abs(scipy.fft.rfft(sound, size)) ** 2
    power /= power.sum()
    octaves = np.log2(np.maximum(hertz, LOWEST_HZ))
    bands = np.add.reduceat(power, np.arange(0, len(power), BAND_HZ * size // RATE))
    energy = np.square(sound).cumsum()
    seconds = np.maximum(energy.searchsorted(energy[-1] * np.array([0.1, 0.99])) / RATE, SOONEST_SECONDS)
    return Measures(
        power @ octaves,
        octaves[power.cumsum().searchsorted(0.95)],
        np.log2(BAND_HZ) - bands @ np.log2(bands + 1e-30),
        *np.log2(1000 * seconds),
    )


def misfit(measures: Measures, roles: Sequence[str]) -> float:
    """By how many spreads its least typical measure is off, for the one of `roles` that suits it best."""
    distances = ((np.array(measures) - ROLES[name].median) / ROLES[name].spread for name in roles)
    return min(float(np.abs(each).max()) for each in distances)
