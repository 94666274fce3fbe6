"""The settings that every run has. A system adds its own in a subclass of `Config`."""

from pathlib import Path
from typing import Literal, Self

import tomli_w
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from kickdist.data.settings import DataSettings, LayeringSettings
from kickdist.settings import Settings

CONFIG_FORMAT = 1
Size = Literal["tiny", "small", "full"]


class TrainSettings(Settings):
    steps: PositiveInt | None = None
    """Length of the run in steps. Set this or `minutes`."""
    minutes: PositiveFloat | None = None
    """Length of the run in minutes, added up over resumes. Preparing the data comes on top."""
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
    """Generated sounds that the latent tools are fitted to when a run ends; 0 leaves them out."""
    faders: int = Field(5, ge=0, le=16)
    """Principal directions that become controls: those with the clearest effects."""
    layer_faders: bool = False
    """Offer each fader for each layer as well."""
    timbre: bool = True
    """Fit a knob for each timbral feature, unless the model has its own."""
    refinement_steps: NonNegativeInt = 40
    """Steps of optimisation that improve on the encoder's guess when a sound is inverted."""


class Config(Settings):
    format_version: int = CONFIG_FORMAT
    """Version of the config format."""
    preset: str
    """The system and its defaults."""
    size: Size = "small"
    """Which of the preset's sizes gives the defaults."""
    seed: int = Field(0, ge=0, lt=2**32)
    """Decides the initial weights and every random draw."""
    out: Path | None = None
    """The run folder."""
    data: DataSettings = DataSettings()
    layering: LayeringSettings = LayeringSettings()
    train: TrainSettings
    schedule: ScheduleSettings = ScheduleSettings()
    latent: LatentSettings = LatentSettings()

    def toml(self) -> str:
        """Every setting but `out`, so that the text describes the same run wherever it is kept."""
        return tomli_w.dumps(self.model_dump(mode="json", exclude={"out"}, exclude_none=True))
