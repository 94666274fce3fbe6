from typing import Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt, model_validator

from kickdist.config import Settings
from kickdist.config.gan import GanConfig
from kickdist.ddsp.layout import Layout
from kickdist.instrument.tone import MOST_HARMONICS


class FastSettings(Settings):
    latent_size: PositiveInt = 32
    """Numbers in a latent vector."""
    width: PositiveInt = 256
    """Units in each of the generator's layers."""
    depth: PositiveInt = 1
    """Residual blocks that each stage adds to the generator."""
    partials: int = Field(1, ge=1, le=256)
    """Tones besides the fundamental and its second harmonic."""
    texture: bool = False
    """Give the instrument ring, grain, a fine envelope, an impulsive click, a limiter and mutes."""
    harmonics: int = Field(0, ge=0, le=MOST_HARMONICS)
    """Harmonics of the fundamental that the generator plays, itself included. They need `texture`."""
    outline_size: int = Field(0, ge=0, le=64)
    """Principal components of a sound that the generator is conditioned on; 0 for none."""
    outline_blur: NonNegativeFloat = 0.5
    """Noise on those components. With more, sounds stray further from the training sounds."""
    critic_width: PositiveInt = 256
    """Units in each of the critic's layers."""
    critic_depth: NonNegativeInt = 1
    """Residual blocks in the critic."""

    @model_validator(mode="after")
    def _harmonics_fit(self) -> Self:
        if self.harmonics == 1 or (self.harmonics and not self.texture):
            raise ValueError("set model.harmonics to 0, or to 2 or more together with model.texture")
        return self


class ObjectiveSettings(Settings):
    penalty_weight: NonNegativeFloat = 25.0
    """γ of the R1 and R2 gradient penalties."""
    penalty_every: PositiveInt = 4
    """The penalties are applied once in this many steps, that many times as strongly."""
    quality_weight: NonNegativeFloat = 0.1
    """Weight of a differentiable stand-in for Q in the generator's loss."""
    variety_weight: NonNegativeFloat = 20.0
    """Weight of the witness, which draws the generator towards kinds of sound that it makes too rarely."""
    outline_weight: NonNegativeFloat = 0.0
    """Weight of the mean gap between a generated sound's levels and those of the sound that it outlines."""
    guide_weight: NonNegativeFloat = 0.0
    """Weight of the gap between the fundamental and that sound's low end, in pitch and envelope."""
    harmonic_weight: NonNegativeFloat = 0.0
    """Weight of the gap between the harmonics and those that analysis found in that sound."""
    fine_weight: NonNegativeFloat = 0.0
    """How strongly the critic sees the fine structure of the attack, and the shape of the waveform."""
    spectral_weight: NonNegativeFloat = 0.6
    """How strongly the critic sees band levels; 0 leaves it the envelope and the waveform."""
    envelope_weight: NonNegativeFloat = 3.0
    """How strongly the critic sees the envelope of the low end."""
    waveform_weight: NonNegativeFloat = 1.0
    """How strongly the critic sees the first 116 ms of the waveform."""


class VariantSettings(Settings):
    count: PositiveInt = 4096
    """Variants that stand in for the training sounds, rounded so that each has as many: 1 to 128."""
    pitch_semitones: float = Field(1.0, ge=0, le=12)
    """Standard deviation of a variant's transposition."""
    tilt_db: float = Field(2.0, ge=0, le=12)
    """Standard deviation of the change in a variant's highs."""
    decay_db: float = Field(2.0, ge=0, le=12)
    """Standard deviation of the change in a variant's tail."""
    balance: float = Field(0.0, ge=0, le=1)
    """At 0 every sound is trained on equally often, and at 1 every class."""


class FastConfig(GanConfig):
    chooses_length = True

    model: FastSettings = FastSettings()
    objective: ObjectiveSettings = ObjectiveSettings()
    variants: VariantSettings = VariantSettings()

    @property
    def layout(self) -> Layout:
        return Layout(self.length, self.model.texture, self.model.harmonics)
