"""The quality measure Q for kick drums (Damen 2021, section 3.1). Lower is better.

Where the thesis text and its author's program differ, this follows the program. docs/quality.md lists how.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kickdist.audio import RATE, Audio
from kickdist.errors import KickdistError
from kickdist.metrics.notes import note_name
from kickdist.metrics.quality.parts import Decay, Distortion, Loudness, Pitch, Response
from kickdist.metrics.quality.preparation import prepare

WEIGHTS = (10.0, 0.5, 1.0, 2.0, 0.5)
"""Of Q1 to Q5. The thesis chose them so that a good kick scores between 0 and 1."""


@dataclass(frozen=True)
class Quality:
    """How far a sound is from a clean, well-tuned kick. Lower is better, in every part."""

    q: float
    q1: float  # unevenness of the decay
    q2: float  # tilt and unevenness of the attack's spectrum
    q3: float  # distance of the fundamental from a kick's range
    q4: float  # strength of the tones above the strongest
    q5: float  # lack of loudness
    fundamental_hz: float  # 0 without a pitch
    note: str | None  # nearest to `fundamental_hz`. `kickdist score` gives that of the settled pitch.


@dataclass(frozen=True)
class Analysis:
    """A prepared sound, and what each part of Q saw in it."""

    audio: Audio
    decay: Decay
    response: Response
    pitch: Pitch
    distortion: Distortion
    loudness: Loudness

    @property
    def quality(self) -> Quality:
        q1, q2, q3, q4, q5 = scores = [
            part.score for part in (self.decay, self.response, self.pitch, self.distortion, self.loudness)
        ]
        hz = self.pitch.fundamental_hz
        return Quality(float(weigh(scores)), q1, q2, q3, q4, q5, hz, note_name(hz) if hz else None)


def quality(audio: ArrayLike, rate: float = RATE) -> Quality:
    """Score one sound, mono or `[samples, channels]`. Its level and surrounding silence do not count."""
    return analyse(audio, rate).quality


def analyse(audio: ArrayLike, rate: float = RATE) -> Analysis:
    """Score one sound as `quality` does, and keep the evidence."""
    sound = prepare(audio, rate)
    return Analysis(sound, Decay(sound), Response(sound), Pitch(sound), Distortion(sound), Loudness(sound))


def weigh(parts: ArrayLike) -> NDArray[np.float64]:
    """Q from Q1 to Q5: `[..., 5]` to `[...]`."""
    values = np.asarray(parts, dtype=np.float64)
    if values.shape[-1:] != (len(WEIGHTS),):
        raise KickdistError(f"Q needs its five parts along the last axis, not shape {values.shape}.")
    return values @ WEIGHTS
