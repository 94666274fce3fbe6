"""WaveGAN's settings. The defaults are the thesis's."""

from pydantic import Field, NonNegativeInt, PositiveInt

from kickdist.models.convolutions import Upsampling
from kickdist.models.gan import GanConfig
from kickdist.models.wasserstein import WassersteinSettings
from kickdist.settings import Settings


class WaveGanSettings(Settings):
    width: PositiveInt = 48
    """d, the channels of the layer next to the audio. Each layer further from it has twice as many."""
    latent_size: PositiveInt = 8
    """Numbers in the latent vector, each uniform from -1 to 1."""
    upsampling: Upsampling = "nearest"
    """How the generator raises the rate: by interpolation before each convolution, or by a transposed one."""
    filter_taps: NonNegativeInt = 512
    """Length of the learned filter that ends the generator; 0 leaves it out."""
    phase_shuffle: int = Field(2, ge=0, le=7)
    """Largest random shift, in samples, after each of the critic's first four layers."""
    critic_sigmoid: bool = False
    """End the critic in a sigmoid, as the thesis does. A Wasserstein critic should have none."""


class WaveGanConfig(GanConfig):
    model: WaveGanSettings = WaveGanSettings()
    objective: WassersteinSettings = WassersteinSettings()
