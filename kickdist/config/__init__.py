"""The settings that every run has. A system adds its own in a subclass of `Config`."""

from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

import tomli_w
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from kickdist.audio import LENGTH, MAX_SECONDS, MIN_SECONDS, RATE, length_of
from kickdist.config.toml import storable
from kickdist.errors import KickdistError

CONFIG_FORMAT = 3
"""The formats differ in their defaults: those of format 1 are release 0.1's, and those of 2 are 0.2's."""
Size = Literal["tiny", "small", "full"]
CrossoverHz = Annotated[float, Field(ge=20, le=20_000)]


class Settings(BaseModel):
    """Validated and immutable."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def from_options(cls, **options: object) -> Self:
        """Settings from command-line options of the same names. A mistake names the option."""
        try:
            return cls.model_validate(options)
        except ValidationError as error:
            mistake = error.errors()[0]
            option = str(mistake["loc"][0]).replace("_", "-")
            raise KickdistError(f"--{option}: {mistake['msg'].removeprefix('Value error, ')}.") from error


class DataSettings(Settings):
    folder: Path | tuple[Path, ...] | None = None
    """Samples to learn from: a folder or a zip, or a list of them. Without it, the demo corpus is used."""
    only: tuple[str, ...] = ()
    """Drums to pick by the names of files and folders, such as kick. Loops are then left out."""
    classes: Literal["auto", "folders", "drums", "none"] = "auto"
    """What the classes are. `auto` takes the top-level sub-folders, or with `only` the drums."""
    validation_share: float = Field(0.1, gt=0, le=0.5)
    """Share of the sounds kept out of training to judge the model: at least 2 and at most 256."""

    @field_validator("only", mode="before")
    @classmethod
    def _as_list(cls, value: object) -> object:
        return (value,) if isinstance(value, str | int) and (value := str(value)) else value

    @property
    def folders(self) -> tuple[Path, ...]:
        return (self.folder,) if isinstance(self.folder, Path) else self.folder or ()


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


class TrainSettings(Settings):
    steps: PositiveInt | None = None
    """Length of the run in steps. Set this or `minutes`."""
    minutes: PositiveFloat | None = None
    """Length of the run in minutes, added up over resumes. Preparing the data comes on top."""
    start_from: str | None = None
    """A bundled or trained model whose weights, networks and length the run starts with."""
    batch_size: PositiveInt = 32
    """Examples per update, over all ranks together."""
    accumulate: PositiveInt = 1
    """Passes that each rank splits its share of a batch into, to save memory."""
    precision: Literal["auto", "no", "fp16", "bf16"] = "auto"
    """Mixed precision. `auto` follows `accelerate launch`, and is float32 without it."""
    ema_half_life: NonNegativeFloat = 300
    """Steps over which the saved average of the weights forgets half; 0 saves the weights as they are."""
    evaluations: PositiveInt = 20
    """Times that the model is evaluated, evenly spread over the run."""
    evaluation_gap: NonNegativeInt = 0
    """An evaluation is left out if it comes within this many steps of the one before. The last never is."""
    evaluation_sounds: int = Field(128, ge=4)
    """Sounds generated for each evaluation."""
    score: Literal["kad", "classifier"] = "kad"
    """What picks the best model: KAD and Q, or also how well a classifier tells its sounds from real ones."""
    checkpoint_minutes: PositiveFloat = 5
    """Longest time between checkpoints. One is also saved at each evaluation."""
    keep_checkpoints: PositiveInt = 2
    """Checkpoints kept; older ones are deleted."""

    @model_validator(mode="after")
    def _has_one_length(self) -> Self:
        if (self.steps is None) == (self.minutes is None):
            raise ValueError("set either steps or minutes")
        return self


class ScheduleSettings(Settings):
    grow: bool = True
    """Train stage by stage. When false, the whole run trains the last stage."""
    stage_lengths: tuple[PositiveFloat, ...] = (1.0,)
    """Relative length of each stage."""
    fading: Literal["none", "alpha", "eta"] = "none"
    """How a new stage enters: at once, blended in (`alpha`), or at a lowered learning rate (`eta`)."""
    fade_fraction: float = Field(0.5, gt=0, le=1)
    """Share of a stage that its fade takes."""
    eta_floor: float = Field(0.1, gt=0, le=1)
    """Share of the learning rate at which an `eta` fade starts."""
    cooldown: float = Field(0.0, ge=0, le=1)
    """Last share of the run, or of each phase, over which the learning rates fall linearly to zero."""


class LatentSettings(Settings):
    sounds: NonNegativeInt = 1024
    """Generated sounds that the latent controls are fitted to when a run ends; 0 leaves them out."""
    faders: int = Field(5, ge=0, le=16)
    """Principal directions that become controls: those with the clearest effects."""
    traits: tuple[Literal["pitch", "length"], ...] = ()
    """Each gets a further fader, unless one of those already changes it."""
    layer_faders: bool = False
    """Offer each fader for each layer as well."""
    timbre: bool = True
    """Fit a knob for each timbral feature, unless the model has its own."""
    distortion: NonNegativeFloat = 0.0
    """How far the hardness knob also raises a pitched drum's harmonics, beside its measured hardness."""
    refinement_steps: NonNegativeInt = 40
    """Steps of optimisation that improve on the encoder's guess when a sound is inverted."""


class Config(Settings):
    chooses_length: ClassVar[bool] = False
    """Whether the system's networks follow `seconds`."""

    format_version: int = CONFIG_FORMAT
    """Version of the config format."""
    preset: str
    """The system and its defaults."""
    size: Size = "small"
    """Which of the preset's sizes gives the defaults."""
    seed: int = Field(0, ge=0, lt=2**32)
    """Decides the initial weights and every random draw."""
    seconds: float | None = Field(None, ge=MIN_SECONDS, le=MAX_SECONDS)
    """Length of the sounds, for the presets that can choose it. Without it, 32,768 samples: 0.74 s."""
    out: Path | None = None
    """The run folder."""
    data: DataSettings = DataSettings()
    layering: LayeringSettings = LayeringSettings()
    train: TrainSettings
    schedule: ScheduleSettings = ScheduleSettings()
    latent: LatentSettings = LatentSettings()

    @field_validator("seconds")
    @classmethod
    def _can_be_chosen(cls, seconds: float | None, info: ValidationInfo) -> float | None:
        if seconds is not None and not cls.chooses_length:
            raise ValueError(
                f"the sounds of {info.data.get('preset')} have a fixed length of {LENGTH / RATE:.2f} s. "
                "Leave it out, or use the preset fast or style"
            )
        return seconds

    @property
    def length(self) -> int:
        """Samples in each sound that the model learns from and makes."""
        return length_of(self.seconds)

    def toml(self) -> str:
        """Every setting but `out`, so that the text describes the same run wherever it is kept."""
        return storable(tomli_w.dumps(self.model_dump(mode="json", exclude={"out"}, exclude_none=True)))
