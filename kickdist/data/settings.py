"""Settings for the corpus and its layering."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, PositiveFloat, PositiveInt, ValidationError, field_validator

from kickdist.errors import KickdistError
from kickdist.settings import Settings

CrossoverHz = Annotated[float, Field(ge=20, le=20_000)]


class DataSettings(Settings):
    folder: Path | None = None
    """Samples to learn from; its sub-folders are classes. Without it, the demo corpus is used."""
    validation_share: float = Field(0.1, gt=0, le=0.5)
    """Share of the sounds kept out of training to judge the model: at least 2 and at most 256."""


class LayeringSettings(Settings):
    share: float = Field(1.0, ge=0, le=1)
    """Share of the training examples that are layered; 0 turns layering off."""
    max_q: PositiveFloat = 1.5
    """A layered sound is used only if its Q is below this."""
    crossover_hz: tuple[CrossoverHz, CrossoverHz] = (400.0, 400.0)
    """Where the lower layer hands over to the upper: one frequency, or a range to draw from."""
    best_share: float = Field(0.5, gt=0, le=1)
    """Share of each ranking, best first, that supplies layers."""
    pool: PositiveInt = 1024
    """Layered sounds that are tried against `max_q` before training. Those that pass are trained on."""
    pitch_semitones: float = Field(0.0, ge=0, le=12)
    """The lower layer is transposed by up to this much, up or down."""
    allpass: bool = False
    """Turn the phase of the lower layer with an all-pass filter at a random frequency."""
    level_db: float = Field(0.0, ge=0, le=24)
    """The level of the upper layer changes by up to this much, up or down."""
    decay: float = Field(0.0, ge=0, le=1)
    """The upper layer is damped by up to this much: 0 not at all, 1 by 60 dB in 50 ms."""

    @classmethod
    def from_options(cls, **options: object) -> Self:
        """Settings from command-line options of the same names. A mistake names the option."""
        try:
            return cls.model_validate(options)
        except ValidationError as error:
            mistake = error.errors()[0]
            option = str(mistake["loc"][0]).replace("_", "-")
            raise KickdistError(f"--{option}: {mistake['msg'].removeprefix('Value error, ')}.") from error

    @field_validator("crossover_hz", mode="before")
    @classmethod
    def _as_range(cls, value: object) -> object:
        """Also take 400, "400" and "300-600"."""
        if isinstance(value, str) and "-" in value:
            return value.split("-", 1)
        return (value, value) if isinstance(value, int | float | str) else value

    @field_validator("crossover_hz")
    @classmethod
    def _range_rises(cls, value: tuple[float, float]) -> tuple[float, float]:
        if value[0] > value[1]:
            raise ValueError("give the lower frequency first")
        return value
