"""The bodies of requests and answers, and their limits."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, create_model
from pydantic_core import PydanticCustomError

from kickdist.audio import RATE
from kickdist.export.casting import MOST_PADS
from kickdist.export.kit import MOST_HITS
from kickdist.inference.request import MAX_SEED, NOTE_RANGE, RATE_RANGE
from kickdist.instrument.edits import EDITS, EXTRAS, Edit
from serve.backend import Upload

MAX_COUNT = 64
MAX_BEST_OF = 16
"""With `MAX_COUNT`, this bounds the work that one request can ask for."""
MAX_UPLOAD_BYTES = 20_000_000
"""A minute of 24-bit stereo at 48 kHz, the longest that is scored, is 17 MB."""
MAX_JSON_BYTES = 128_000
"""Room for two codes of the largest models, and their controls."""

Seed = Annotated[int, Field(ge=0, le=MAX_SEED)]
Controls = Annotated[dict[str, float | str], Field(description="Values for the model's controls, by name.")]
ByRole = Annotated[
    bool, Field(description="With a model from before 0.3, choose each drum for its role, as newer ones do.")
]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Source(Strict):
    """A sound to start from: that of a seed, that of a code, or with both and an amount, a variation."""

    code: str | None = Field(None, description="From `/v1/invert`, or from the manifest of a zip.")
    seed: Seed | None = Field(None, description="After `best_of`, give the sound's `candidate`.")
    amount: float = Field(0, ge=0, le=1, description="The one that `/v1/vary` was given.")
    controls: Controls = {}


def _source_or_upload(value: object) -> Source | Upload:
    if isinstance(value, Upload):
        return value
    if not isinstance(value, dict):
        raise PydanticCustomError("source", "should be an object with a code or a seed, or a file in a form")
    return Source.model_validate(value)


SourceField = Annotated[Source | Upload, PlainValidator(_source_or_upload, json_schema_input_type=Source)]


def _upload(value: object) -> Upload:
    if not isinstance(value, Upload):
        raise PydanticCustomError("upload", "should be a file in a form")
    return value


UploadField = Annotated[Upload, PlainValidator(_upload, json_schema_input_type=str)]


class OfModel(Strict):
    model: str | None = Field(None, description="One of the models being served. The first if not given.")


def _edit_field(edit: Edit) -> Any:
    """The edit itself checks the value, so that a refusal has the same words everywhere."""
    kind: Any = Literal[edit.choices] if edit.choices else Annotated[float, Field(ge=edit.low, le=edit.high)]
    as_given = PlainValidator(
        lambda value: value, json_schema_input_type=(kind | str if edit.example else kind) | None
    )
    return Annotated[object, as_given], Field(
        None, description=f"{edit.description} ({edit.example or edit.span})."
    )


if TYPE_CHECKING:

    class EditFields(Strict): ...

    class ExtraFields(EditFields): ...

else:
    _edits = {name: _edit_field(edit) for name, edit in EDITS.items() if name != "note"}
    _extras = {name: (bool, Field(False, description=f"{text}, in a zip.")) for name, text in EXTRAS.items()}
    EditFields = create_model("EditFields", __base__=Strict, **_edits)
    ExtraFields = create_model("ExtraFields", __base__=EditFields, **_extras)


class Rendering(ExtraFields, OfModel):
    """What every order for sounds can say."""

    note: str | None = Field(None, description="Tune to this note, from {} to {}.".format(*NOTE_RANGE))
    controls: Controls = {}
    rate: int = Field(RATE, ge=RATE_RANGE[0], le=RATE_RANGE[1], description="Sample rate in Hz.")
    bits: Literal[16, 24, 32] = Field(24, description="Bit depth; 32 is floating point.")


class Order(Rendering):
    """What to generate. Every field is optional."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"seed": 42}]})

    seed: Seed | None = Field(
        None, description="Sound i has the seed `seed + i`, which must be in range too. Random if not given."
    )
    count: int = Field(1, ge=1, le=MAX_COUNT, description="One sound gives a WAV file, and more give a zip.")
    best_of: int = Field(1, ge=1, le=MAX_BEST_OF, description="Candidates for each sound.")
    by_role: ByRole = False


class Variation(Order):
    """Sounds like a source. Controls apply on top."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"source": {"seed": 42}, "amount": 0.3}]})

    source: SourceField = Field(description="The sound to vary.")
    amount: float = Field(0.3, ge=0, le=1, description="0 is the source itself, and 1 is unrelated to it.")


class Morph(Rendering):
    """Steps from one source to another. Controls apply to each."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"start": {"seed": 1}, "end": {"seed": 2}}]})

    start: SourceField = Field(description="The first sound.")
    end: SourceField = Field(description="The last sound.")
    count: int = Field(8, ge=2, le=MAX_COUNT, description="Steps, with both ends.")
    layers: list[str] | None = Field(None, min_length=1, description="Move only these. All if not given.")


class Reshaping(ExtraFields, OfModel):
    """Changed copies of a recording, which keep its channels, rate, length and key."""

    source: UploadField = Field(description="The recording.")
    amount: float = Field(0.3, ge=0, le=1, description="0 is the recording itself, but for the controls.")
    controls: Controls = {}
    note: str | None = Field(None, description="Tune to this note.")
    seed: Seed | None = Field(None, description="Sound i has the seed `seed + i`. Random if not given.")
    count: int = Field(1, ge=1, le=MAX_COUNT, description="One sound gives a WAV file, and more give a zip.")
    bits: Literal[16, 24, 32] = Field(24, description="Bit depth; 32 is floating point.")


class Editing(ExtraFields):
    """A recording or a patch, with edits. With none, a recording comes back as it is."""

    source: UploadField = Field(description="A recording of one hit, or a patch file.")
    note: str | None = Field(None, description="Move the pitch to this note, and keep the length.")
    rate: int | None = Field(
        None, ge=RATE_RANGE[0], le=RATE_RANGE[1], description="By default, the source's."
    )
    bits: Literal[16, 24, 32] | None = Field(None, description="By default, the source's.")


class KitPad(EditFields, Source):
    """The sound of one pad. Its edits win over the kit's."""

    model: str | None = Field(None, description="The kit's own, if not given.")
    note: str | None = None
    name: str | None = Field(None, max_length=200, description="The drum that it plays, if not its class.")


class KitOrder(Rendering):
    """A playable kit. `note` is for the kick."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"seed": 42}]})

    seed: Seed | None = Field(None, description="Decides every pad. Random if not given.")
    name: str | None = Field(None, max_length=200)
    pads: list[KitPad] | None = Field(
        None, min_length=1, max_length=MOST_PADS, description="By default, pads for each class of the model."
    )
    velocity_layers: int = Field(3, ge=1, le=MOST_HITS)
    round_robins: int = Field(3, ge=1, le=MOST_HITS)
    bass: bool = Field(False, description="Also spread the tuned kick over the keyboard.")
    by_role: ByRole = False
    rolls: dict[str, Seed] = Field(
        {}, description="Other sounds for the pads with these keys or names. Each number is one sound."
    )


class Inversion(OfModel):
    model_config = ConfigDict(json_schema_extra={"examples": [{"source": {"seed": 42}}]})

    source: SourceField = Field(description="The sound whose code is wanted.")


class Point(BaseModel):
    """A sound as one model knows it."""

    model: str
    checksum: str = Field(description="Of the weights. To others, the code means nothing.")
    code: str
    note: str | None = Field(description="Of a tuned file that this model made. Pass it on with the code.")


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
    in_code: bool = Field(description="Whether a sound's code holds its effect, as it does a fader's.")


class EditFacts(BaseModel):
    """A menu if it has `choices`, else a number from `low` to `high`."""

    name: str = Field(description="The field that sets it.")
    description: str
    unit: str
    low: float
    high: float
    neutral: float | None = Field(description="The value that leaves a sound as it is, if there is one.")
    choices: list[str]
    example: str = Field(description="Shows how to write a value that need not be a plain number.")


class EditListing(BaseModel):
    edits: list[EditFacts]
    extras: dict[str, str] = Field(description="The switches that ask for more files, and what each gives.")


class ModelFacts(BaseModel):
    name: str
    preset: str
    drum: str | None = Field(description="What a model without classes makes, if that is known.")
    checksum: str = Field(description="SHA-256 of the weights. It changes when the model is reloaded.")
    step: int | None = Field(description="The training step that the model is from.")
    seconds: float = Field(description="The length of each sound.")
    max_count: int = Field(description="The most sounds in one request: fewer if they last over 2 s.")
    controls: list[ControlFacts]
    layers: list[str] = Field(description="What a morph can move apart. Empty without latent controls.")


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
    featured: str = Field(description="The model that the studio starts with.")
    aliases: dict[str, str] = Field(
        description="Names that move, such as kick-latest, with their models now."
    )
    trains: bool = Field(description="Whether this is a `kickdist studio` that can train.")
    models: list[ModelFacts]
    limits: Limits
    human_amount: float = Field(description="The `amount` at which variations differ as a drummer's hits do.")


class Score(BaseModel):
    """The quality measure Q, of which every part is better when lower, and the timbre if it was asked for."""

    file: str
    q: float
    q1: float = Field(description="Decay")
    q2: float = Field(description="Spectrum")
    q3: float = Field(description="Pitch")
    q4: float = Field(description="Distortion")
    q5: float = Field(description="Loudness")
    fundamental_hz: float = Field(description="The thesis's estimate, for Q3; 0 without a pitch")
    note: str | None = Field(description="Nearest to the settled pitch; null without one")
    cents: int | None = Field(description="How far the settled pitch lies above `note`")
    pitch_hz: float | None = Field(description="The settled pitch, by which sounds are tuned")
    hardness: float | None = None
    depth: float | None = None
    brightness: float | None = None
    roughness: float | None = None
    boominess: float | None = None
    warmth: float | None = None
    sharpness: float | None = None


class Health(BaseModel):
    replicas: int = Field(description="How many are ready for work.")


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can refuse with these statuses."""
    meanings = {
        400: "The body is malformed.",
        401: "The API key is missing or wrong.",
        403: "A server without a key was called by another site's page.",
        404: "There is no such thing, or not any more.",
        409: "Something else is in the way.",
        408: "The body took too long to arrive.",
        413: "The body is too large.",
        422: "A field is refused.",
        503: "The queue is full, or no replica is ready. Try again after `Retry-After` seconds.",
    }
    return {status: {"model": Problem, "description": meanings[status]} for status in statuses}


REFUSALS = problems(400, 408, 413, 422, 503)
"""Of every route that reads a body and computes."""
