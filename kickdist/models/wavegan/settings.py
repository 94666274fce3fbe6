"""WaveGAN's settings. The defaults are the thesis's."""

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from kickdist.config import Settings
from kickdist.config.gan import GanConfig
from kickdist.nn.convolutions import Upsampling
from kickdist.nn.gan import WassersteinSettings


class WaveGanSettings(Settings):
    width: PositiveInt = 48
    """d, the channels of the layer next to the audio. Each layer further from it has twice as many."""
    latent_size: PositiveInt = 8
    """Numbers in the latent vector, each uniform from -1 to 1."""
    upsampling: Upsampling = "nearest"
    """How the generator raises the rate: by repeating samples, or by transposed convolutions."""
    filter_taps: NonNegativeInt = 512
    """Length of the learned filter that ends the generator; 0 leaves it out."""
    phase_shuffle: int = Field(2, ge=0, le=7)
    """Largest random shift, in samples, after each of the critic's first four layers."""
    critic_sigmoid: bool = False
    """End the critic in a sigmoid, as the thesis does. A Wasserstein critic should have none."""
    generator_bias: bool = True
    """Give the generator's convolutions biases. Without them, silence stays silent from layer to layer."""
    generator_leak: float = Field(0.0, ge=0, lt=1)
    """Slope of the generator's ReLUs below zero. A leak keeps the few channels of a narrow one alive."""
    envelope_db: NonNegativeFloat = 0
    """Shape the output with a learned gain curve, which at first falls by this much; 0 leaves it out."""
    level_weight: NonNegativeFloat = 0
    """Show the critic band levels too, with 1 dB counting as this much amplitude; 0 leaves them out."""


class WaveGanConfig(GanConfig):
    model: WaveGanSettings = WaveGanSettings()
    objective: WassersteinSettings = WassersteinSettings()
