"""The settings of WaveNet and WaveRNN. The defaults are those of size `full`."""

from typing import Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from kickdist.audio import LENGTH, RATE
from kickdist.config import Config, Settings
from kickdist.config.gan import Beta


class SequenceSettings(Settings):
    rate: int = Field(RATE, ge=100, le=RATE)
    """Samples a second that the network works at. Its sounds are resampled to 44.1 kHz."""
    length: int = Field(LENGTH, ge=16, le=LENGTH)
    """Samples that it makes, one after the other. Silence follows them."""
    window: PositiveInt = LENGTH
    """Most samples of a sound in one training example."""
    bits: int = Field(8, ge=2, le=12)
    """Depth of the µ-law scale."""
    continuity: bool = False
    """Add to the logits a peak near the previous sample, which the network shifts and sharpens."""

    @model_validator(mode="after")
    def _fits_a_one_shot(self) -> Self:
        if self.length > (most := LENGTH * self.rate // RATE + 1):
            raise ValueError(f"at a rate of {self.rate}, model.length can be at most {most}")
        return self


class WaveNetSettings(SequenceSettings):
    width: PositiveInt = 128
    """Channels of the residual and skip paths."""
    layers: int = Field(10, ge=1, le=15)
    """Layers in a stack. Their dilations are 1, 2, 4 and so on."""
    stacks: PositiveInt = 5
    """Times that those dilations repeat."""


class WaveRnnSettings(SequenceSettings):
    width: PositiveInt = 512
    """Size of each GRU's state, and of the dense layers."""
    layers: PositiveInt = 2
    """GRUs, each with a residual connection."""


class AdamSettings(Settings):
    lr: PositiveFloat = 1e-4
    """Adam's learning rate."""
    betas: tuple[Beta, Beta] = (0.9, 0.999)
    """Adam's decay rates."""


class WaveNetConfig(Config):
    model: WaveNetSettings = WaveNetSettings()
    optimiser: AdamSettings = AdamSettings()


class WaveRnnConfig(Config):
    model: WaveRnnSettings = WaveRnnSettings()
    optimiser: AdamSettings = AdamSettings()
