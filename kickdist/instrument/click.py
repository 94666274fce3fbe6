"""The voice of the beater: a short free waveform."""

from dataclasses import dataclass

from kickdist.audio import RATE, Audio
from kickdist.audio.resampling import resample
from kickdist.instrument.curves import gain_of


@dataclass(frozen=True, eq=False)
class Click:
    waveform: Audio
    """Samples at 44.1 kHz."""
    level_db: float = 0.0

    def play(self, frames: int, rate: int) -> Audio:
        return resample(self.waveform * float(gain_of(self.level_db)), RATE, rate)[:frames]
