"""The Neural Drum Machine's settings. But for `objective.reduction`, the defaults are the paper's."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from kickdist.config import Config, Settings
from kickdist.nn.plateau import PlateauSettings


class NdmSettings(Settings):
    rate: Literal[22050, 44100] = 22050
    """Samples per second inside the model."""
    bands: int = Field(512, ge=32, le=1024)
    """Mel bands of a spectrogram."""
    channels: tuple[PositiveInt, ...] = Field((32, 64, 128), min_length=1, max_length=6)
    """Of the encoder's convolutions. The decoder mirrors them."""
    dense: tuple[PositiveInt, ...] = (1024, 512)
    """Widths of the dense layers between the convolutions and the code."""
    latent_size: int = Field(64, ge=3)
    """Numbers in a code."""
    heads: int = Field(8, ge=4)
    """Heads of the inverter."""
    head_width: PositiveInt = 128
    """Channels of a head's first layer. Each later layer has half as many."""
    carriers: bool = False
    """The heads play a sine and bands of noise, which they learn in minutes, instead of writing samples."""
    calibration_sounds: int = Field(256, ge=2)
    """Examples of each class that the pad's axes are fitted to."""


class ObjectiveSettings(Settings):
    group: int = Field(176, ge=2)
    """Neighbours in a batch that hold the classes in equal shares, and that batch norm and the MMD span."""
    inverter_examples: PositiveInt = 32
    """Examples of each group that the inverter trains on."""
    reduction: Literal["mean", "sum"] = "mean"
    """How the autoencoder's errors add up over the batch. The paper's equation 5 sums them."""
    mmd_weight: NonNegativeFloat = 10
    """Of the distance between each class's codes and the normal distribution."""
    peak_weight: NonNegativeFloat = 0
    """Of the autoencoder's error in the roots of the magnitudes, in which a kick's few loud bands count."""
    convergence_weight: NonNegativeFloat = 3
    """Of the inverter's spectral convergence."""
    log_weight: NonNegativeFloat = 10
    """Of the inverter's error in log magnitudes."""
    mask_weight: NonNegativeFloat = 1
    """Of the cross-entropy of the inverter's mask."""
    attack_weight: NonNegativeFloat = 0
    """Of the inverter's two spectral losses once more, on the first 93 ms with a window of 6 ms."""

    @model_validator(mode="after")
    def _inverter_fits_group(self) -> Self:
        if self.inverter_examples > self.group:
            raise ValueError("inverter_examples cannot be more than group")
        return self


class AugmentationSettings(Settings):
    semitones: float = Field(0, ge=0, le=12)
    """The autoencoder's examples are transposed by up to this much, up or down."""
    stretch: float = Field(1, ge=1, le=4)
    """They are made longer or shorter by up to this factor."""
    tilt_db: float = Field(0, ge=0, le=24)
    """Their highest band is raised or lowered by up to this much against the lowest."""


class OptimiserSettings(Settings):
    autoencoder_lr: PositiveFloat = 1e-3
    """Adam's learning rate for the autoencoder."""
    inverter_lr: PositiveFloat = 1e-4
    """Adam's learning rate for the inverter."""


class NdmConfig(Config):
    model: NdmSettings = NdmSettings()
    objective: ObjectiveSettings = ObjectiveSettings()
    augmentation: AugmentationSettings = AugmentationSettings()
    optimiser: OptimiserSettings = OptimiserSettings()
    autoencoder_plateau: PlateauSettings = PlateauSettings()
    inverter_plateau: PlateauSettings = PlateauSettings()

    @property
    def error_weight(self) -> int:
        """Of the autoencoder's mean errors. A sum is over the whole batch, however it is split."""
        return self.train.batch_size if self.objective.reduction == "sum" else 1
