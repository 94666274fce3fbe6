"""How time and frequency are divided, for the instrument and the critic alike."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kickdist.audio import LENGTH, RATE
from kickdist.audio.shaping import fade
from kickdist.instrument.splines import Splines

SECONDS = LENGTH / RATE
DECIMATION = 8
"""After the attack, training handles one sample in 8: the waveform up to 2.7 kHz."""
AIR_HOP = 128
"""Samples between measurements of the air's power."""
BLOCK = 256
"""Samples that are rendered together. Few control points vary within so short a time."""
LEAST_SPAN = 5120
"""116 ms: the part of the waveform that the critic sees as it is."""
KNOT_SPACING = 2.5
"""Knots lie at this power of evenly spaced numbers."""

BAND_CENTRES_HZ = 1900 * 2 ** (np.arange(-13, 8) / 2)
"""Half-octave bands from 21 Hz to 21 kHz."""
AIR_BANDS = 7
"""The top bands, which do not fit in the body. After the attack they are shaped noise."""
RING_BANDS = 12
"""The top bands, from 475 Hz, whose noise can have a texture."""
MOST_RING = 3.0
OCTAVES = np.eye(9).repeat(2, 1) @ np.eye(len(BAND_CENTRES_HZ))[3:]
"""[octaves, bands]: which bands make up each octave from 60 Hz."""

WAVEFORM_SAMPLES = 20480
"""With harmonics, training renders only these 0.46 s. So a step costs about the same at any length."""
HARMONIC_KNOTS = (0, 0.012, 0.035, 0.08, 0.17, 0.35, 1)
"""In seconds. A waveform changes most while its pitch glides."""

STAGE_LIMITS_HZ = (200, 2000, RATE / 2)
"""The highest band centre that each stage of growth includes."""
STAGES = ("sub-bass", "body", "attack and air")
LAYERS = ("sub", "body", "attack")
"""The part of a style that each stage's voices follow."""


@dataclass(frozen=True)
class Layout:
    """The division of time for sounds of `length` samples. Counts grow so that attacks keep their detail."""

    length: int = LENGTH
    texture: bool = False
    """Whether the instrument has the voices of `model.texture`."""
    harmonics: int = 0
    """How many the fundamental has, itself included. With 0 it has a second harmonic of the first design."""

    @property
    def rendered(self) -> "Layout":
        """The part that training sees as a waveform."""
        return Layout(min(self.length, WAVEFORM_SAMPLES), self.texture) if self.harmonics else self

    @cached_property
    def moments(self) -> np.ndarray:
        """The seconds at which training looks at one cycle of the tone: from 8 ms, half an octave apart."""
        seconds = self.span / RATE
        later = 0.008 * 2 ** (np.arange(math.ceil(2 * math.log2(seconds / 0.008))) / 2)
        return np.r_[0, 0.004, later, seconds]

    @property
    def noise_moments(self) -> list[int]:
        """Those at which the critic is told how much of each octave is noise: from 64 ms to 1 s."""
        return list(range(len(self.moments) - 1))[8:17:2]

    @cached_property
    def harmonic_curve(self) -> Splines:
        return Splines(np.array(HARMONIC_KNOTS))

    @property
    def attack(self) -> int:
        """Samples that training handles at the full rate: 23 or 46 ms."""
        return 2048 if self.texture else 1024

    @property
    def span(self) -> int:
        """Samples that are worked on. Those past the length are silent."""
        return max(math.ceil(self.length / BLOCK) * BLOCK, LEAST_SPAN)

    @property
    def stretch(self) -> float:
        return self.span / LENGTH

    @cached_property
    def tone_curve(self) -> Splines:
        return self._splines(37)

    @cached_property
    def noise_curve(self) -> Splines:
        return self._splines(17)

    def _splines(self, pieces: int) -> Splines:
        """Cubic B-splines over seconds, dense at the attack and sparse in the tail.

        Their weighted sum is so smooth that a curve adds no sound of its own.
        """
        pieces = round(pieces * self.stretch ** (1 / KNOT_SPACING))
        knots = np.linspace(0, 1, pieces + 1) ** KNOT_SPACING * (self.span / RATE)
        return Splines(knots)

    def frames(self, count: int) -> int:
        """Frames that start as short as `count` of them do at the default length."""
        return round(count * math.sqrt(self.stretch))

    def attack_window(self, samples: np.ndarray) -> np.ndarray:
        """1 until 2.9 ms before the end of the attack, and 0 from there on."""
        return fade(samples, self.attack, 128)

    @property
    def closing(self) -> int:
        """Samples over which a sound that is still ringing is ended: two periods of a low kick."""
        return min(2048, self.length // 4)

    def closing_window(self, samples: np.ndarray) -> np.ndarray:
        return fade(samples, self.length, self.closing)


def stage_weight(index: int, stage: int, alpha: float) -> float:
    """How much of stage `index` is present while `stage` is trained."""
    return alpha if index == stage else float(index < stage)
