"""The settings of SpecGAN and the progressive GAN. The defaults are those of size `full`."""

from typing import ClassVar, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from kickdist.audio import LENGTH
from kickdist.config import Settings
from kickdist.config.gan import GanConfig
from kickdist.nn.gan import WassersteinSettings

Widths = tuple[PositiveInt, PositiveInt, PositiveInt, PositiveInt, PositiveInt]
LAST_STAGE = 4
"""The GANs work at five resolutions."""


class ImageSettings(Settings):
    length: ClassVar[int] = LENGTH
    """Samples in a sound. It is fixed, so that the frames halve at every stage."""
    fft_size: int = Field(1024, ge=128, le=8192)
    """Samples in a frame of the STFT."""
    hop: int = Field(256, ge=32, le=1024)
    """Samples from one frame to the next."""
    bins_as_channels: bool = False
    """Convolve along time alone, which is far cheaper. Each bin, or each sample of a hop, is a channel."""
    latent_size: PositiveInt = 8
    """Numbers in the latent vector, each from the standard normal distribution."""
    widths: Widths = (128, 64, 64, 64, 32)
    """Channels at each resolution, from the coarsest to the finest."""

    @model_validator(mode="after")
    def _frames_overlap_and_halve(self) -> Self:
        if self.fft_size.bit_count() > 1 or self.hop.bit_count() > 1 or 2 * self.hop > self.fft_size:
            raise ValueError("fft_size and hop must be powers of two, with hop at most half of fft_size")
        return self

    @property
    def bins(self) -> int:
        return self.fft_size // 2

    @property
    def frames(self) -> int:
        return self.length // self.hop


class SpecGanSettings(ImageSettings):
    fft_size: int = Field(512, ge=128, le=8192)
    """Samples in a frame of the STFT."""
    latent_size: PositiveInt = 100
    """Numbers in the latent vector, each from the standard normal distribution."""
    widths: Widths = (1024, 512, 256, 128, 64)
    """Channels at each resolution, from the coarsest to the finest."""
    deviations: PositiveFloat = 3
    """Each bin's log magnitude is clipped this many standard deviations from its mean in the corpus."""
    iterations: NonNegativeInt = 16
    """Iterations of Griffin-Lim."""


class PganSettings(ImageSettings):
    representation: Literal["magif", "complex", "waveform"] = "magif"
    """Log magnitude and instantaneous frequency, the real and imaginary parts, or the samples themselves."""
    exponent: float = Field(1.0, gt=0, le=1)
    """`complex` raises magnitudes to this power. Below 1, the critic notices quiet parts too."""


class SpecGanConfig(GanConfig):
    model: SpecGanSettings = SpecGanSettings()
    objective: WassersteinSettings = WassersteinSettings()


class PganConfig(GanConfig):
    model: PganSettings = PganSettings()
    objective: WassersteinSettings = WassersteinSettings(critic_steps=1)
