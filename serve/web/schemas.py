"""The bodies of requests and answers, and their limits."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from kickdist.audio import RATE
from kickdist.synthesis.request import MAX_SEED, NOTE_RANGE, RATE_RANGE

MAX_COUNT = 64
MAX_BEST_OF = 16
"""With `MAX_COUNT`, this bounds the work that one request can ask for."""
MAX_UPLOAD_BYTES = 20_000_000
"""A minute of 24-bit stereo at 48 kHz, the longest that is scored, is 17 MB."""
MAX_JSON_BYTES = 16_000


class Order(BaseModel):
    """What to generate. Every field is optional."""

    model_config = ConfigDict(extra="forbid", strict=True, json_schema_extra={"examples": [{"seed": 42}]})

    model: str | None = Field(None, description="One of the models being served. The first if not given.")
    seed: Annotated[int, Field(ge=0, le=MAX_SEED)] | None = Field(
        None, description="Sound i has the seed `seed + i`, which must be in range too. Random if not given."
    )
    count: int = Field(1, ge=1, le=MAX_COUNT, description="One sound gives a WAV file, and more give a zip.")
    note: str | None = Field(None, description="Tune to this note, from {} to {}.".format(*NOTE_RANGE))
    best_of: int = Field(1, ge=1, le=MAX_BEST_OF, description="Candidates for each sound.")
    controls: dict[str, float | str] = Field({}, description="Values for the model's controls, by name.")
    rate: int = Field(RATE, ge=RATE_RANGE[0], le=RATE_RANGE[1], description="Sample rate in Hz.")
    bits: Literal[16, 24, 32] = Field(24, description="Bit depth; 32 is floating point.")


class Problem(BaseModel):
    """Every error."""

    message: str
    field: str | None = Field(description="The field at fault, such as `count` or `controls.class`.")


class ControlFacts(BaseModel):
    """A menu if it has `choices`, else a knob from `low` to `high`. With no default, the seed decides."""

    name: str
    description: str
    default: float | str | None
    low: float
    high: float
    choices: list[str]
    pad: str | None = Field(description="Two knobs that name the same pad are its x and y axes.")
    label: str | None = Field(description="A word or two to show in place of the name.")
    group: str | None = Field(description="A heading for controls that belong together.")


class ModelFacts(BaseModel):
    name: str
    preset: str
    checksum: str = Field(description="SHA-256 of the weights. It changes when the model is reloaded.")
    step: int | None = Field(description="The training step that the model is from.")
    controls: list[ControlFacts]


class Limits(BaseModel):
    """The most that a request may ask for."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    count: int = MAX_COUNT
    best_of: int = MAX_BEST_OF
    seed: int = MAX_SEED
    upload_bytes: int = MAX_UPLOAD_BYTES
    notes: tuple[str, str] = NOTE_RANGE


class Listing(BaseModel):
    default: str
    models: list[ModelFacts]
    limits: Limits


class Score(BaseModel):
    """The quality measure Q. Lower is better, in every part."""

    file: str
    q: float
    q1: float = Field(description="Decay")
    q2: float = Field(description="Spectrum")
    q3: float = Field(description="Pitch")
    q4: float = Field(description="Distortion")
    q5: float = Field(description="Loudness")
    fundamental_hz: float = Field(description="0 without a pitch")
    note: str | None


class Health(BaseModel):
    replicas: int = Field(description="How many are ready for work.")


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can refuse with these statuses."""
    meanings = {
        400: "The body is malformed.",
        401: "The API key is missing or wrong.",
        403: "A server without a key was called by another site's page.",
        408: "The body took too long to arrive.",
        413: "The body is too large.",
        422: "A field is refused.",
        503: "The queue is full, or no replica is ready. Try again after `Retry-After` seconds.",
    }
    return {status: {"model": Problem, "description": meanings[status]} for status in statuses}
