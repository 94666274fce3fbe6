"""The defaults are the paper's."""

from typing import ClassVar, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from kickdist.audio import LENGTH, RATE
from kickdist.config import Config, Settings


class UNetSettings(Settings):
    length: ClassVar[int] = LENGTH
    """Samples in a sound at 44.1 kHz. It is fixed."""
    seconds: ClassVar[float] = length / RATE
    rate: int = Field(16_000, ge=2000, le=RATE)
    """Samples per second of the U-Net's waveform. Sounds come out at 44.1 kHz all the same."""
    width: PositiveInt = 32
    """Channels of the first layers. They double after every third layer."""
    layers: int = Field(15, ge=1, le=16)
    """Convolutions on the way down, each of which halves the rate. As many lead up again."""
    activation: Literal["relu", "silu"] = "relu"
    """What follows each convolution. `silu` has no corner, and so adds fewer overtones of its own."""
    batch_norm: bool = True
    """Normalise after each convolution."""
    envelope_points: int = Field(512, ge=8, le=1024)
    """Numbers that describe an envelope. They lie closest at the attack."""
    follower_ms: tuple[PositiveFloat, PositiveFloat] = (5.0, 50.0)
    """Attack and release of the envelope follower, which is used unless `tone` is on."""
    tone: bool = False
    """Describe a sound by a smooth envelope and a pitch curve, whose sine the U-Net reshapes."""
    noise_width: NonNegativeInt = 0
    """Units in the layers that add bands of noise to the waveform, up to 22 kHz; 0 adds none."""
    feature_margin: float = Field(0.0, ge=0, le=0.25)
    """Share of the training examples that lie beyond each end of a feature's knob."""

    @property
    def samples(self) -> int:
        """Length of the U-Net's waveform."""
        return round(self.length * self.rate / RATE)


class ObjectiveSettings(Settings):
    loss: Literal["wave", "high", "full"] = "full"
    """The waveform's error alone, with the spectrogram's above 650 Hz, or with the whole spectrogram's."""
    stft_weight: NonNegativeFloat = 0.5
    """λ, the weight of the spectrogram's error."""
    level_weight: NonNegativeFloat = 0.0
    """Weight of the error in band levels, which sees quiet highs. The noise learns from nothing else."""
    feature_jitter: float = Field(0.0, ge=0, le=1)
    """Standard deviation of noise on the features, which makes the network heed each of several alike."""


class OptimiserSettings(Settings):
    generator_lr: PositiveFloat = 2e-4
    """Adam's learning rate."""


class VariantSettings(Settings):
    count: NonNegativeInt = 0
    """Layered or varied sounds that join the training sounds: at most 32 for each."""
    pitch_semitones: float = Field(0.0, ge=0, le=12)
    """Standard deviation of a variant's transposition."""
    equaliser_db: float = Field(0.0, ge=0, le=12)
    """Standard deviation of each of a variant's four shelving filters."""
    damping_share: float = Field(0.0, ge=0, le=1)
    """Share of the variants whose highs die away sooner."""
    drive_share: float = Field(0.0, ge=0, le=1)
    """Share of the variants that are saturated."""


class UNetConfig(Config):
    model: UNetSettings = UNetSettings()
    objective: ObjectiveSettings = ObjectiveSettings()
    optimiser: OptimiserSettings = OptimiserSettings()
    variants: VariantSettings = VariantSettings()

    @model_validator(mode="after")
    def _noise_can_learn(self) -> Self:
        if self.model.noise_width and not self.objective.level_weight:
            raise ValueError("the noise needs an objective.level_weight above 0, or set model.noise_width=0")
        return self
