"""The style-based GAN's settings. The defaults are the paper's."""

from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from kickdist.config import Settings
from kickdist.ddsp.settings import FastConfig
from kickdist.nn.wasserstein import WassersteinSettings


class StyleSettings(Settings):
    synthesis: Literal["waveform", "instrument"] = "waveform"
    """The published networks (`waveform.*`, `wasserstein.*`), or the instrument and objective of `fast`
    (`model.*`, `objective.*`, `variants.*`)."""
    width: PositiveInt = 128
    """Numbers in a style, w."""
    mapping_depth: PositiveInt = 4
    """Layers in the mapping network."""
    mixing: float = Field(0.9, ge=0, le=1)
    """Share of the training sounds whose later layers take a second style."""
    encoder_lr: PositiveFloat = 2e-4
    """Adam's learning rate for the encoder."""


class WaveformSettings(Settings):
    latent_size: PositiveInt = 128
    """Numbers in a latent vector, z."""
    blocks: int = Field(9, ge=1, le=10)
    """Each doubles the length: nine make 16,384 samples, and ten fill a whole sound."""
    channels: PositiveInt = 2048
    """Of the constant input. Each block has half as many as the one before."""
    least_channels: PositiveInt = 4
    """No block has fewer."""
    phase_shuffle: int = Field(2, ge=0, le=7)
    """Largest random shift, in samples, between the critic's layers."""
    semitones: NonNegativeInt = 3
    """Training sounds are transposed by up to this many whole semitones, up or down."""


class StyleConfig(FastConfig):
    style: StyleSettings = StyleSettings()
    waveform: WaveformSettings = WaveformSettings()
    wasserstein: WassersteinSettings = WassersteinSettings()
