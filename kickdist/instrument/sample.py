"""The voice that plays recorded audio: what is left of a recording beside its harmonics."""

from dataclasses import dataclass

from kickdist.audio import Audio


@dataclass(frozen=True, eq=False)
class Sample:
    channels: Audio
    """[channels, frames]."""
    rate: int
    """A patch that has a sample is played at this rate."""

    def play(self, frames: int) -> Audio:
        return self.channels[:, :frames]
