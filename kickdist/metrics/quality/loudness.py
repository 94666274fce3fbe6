"""Q5: how far the sound's RMS level lies below its peak."""

from dataclasses import dataclass

import numpy as np

from kickdist.audio import Audio
from kickdist.metrics.quality.preparation import audible_span

TAIL_DB = 36  # below the loudest frame; a long, quiet tail does not make a kick less loud


@dataclass(frozen=True)
class Loudness:
    span: slice  # the samples that were measured
    rms: float

    @property
    def score(self) -> float:
        return 1 - self.rms


def measure_loudness(audio: Audio) -> Loudness:
    span = audible_span(audio, TAIL_DB)
    return Loudness(span, float(np.sqrt(np.mean(audio[span] ** 2))))
