"""How to serve: the flags of `python -m serve`, and the `args` of a config for `serve run`."""

from collections.abc import Mapping

from pydantic import Field, ValidationError

from kickdist.config import Settings
from kickdist.errors import KickdistError, unknown


class Options(Settings):
    models: tuple[str, ...] = ()
    """Empty for all that are bundled."""
    min_replicas: int = Field(1, ge=1)
    max_replicas: int | None = Field(None, ge=1)
    """None for as many as fit."""
    cpus: float = Field(1, ge=0.01)
    gpus: float = Field(0, ge=0, le=1)
    batch: int = Field(16, ge=1)
    queue: int = Field(64, ge=1)
    idle_seconds: float = Field(60, ge=0)

    @classmethod
    def of(cls, values: Mapping[str, object]) -> "Options":
        try:
            options = cls.model_validate(values)
        except ValidationError as error:
            problem = error.errors()[0]
            name = str(problem["loc"][0])
            if problem["type"] == "extra_forbidden":
                raise unknown("option", name, cls.model_fields) from None
            raise KickdistError(f"The option {name} is refused: {problem['msg']}.") from None
        if options.max_replicas is not None and options.max_replicas < options.min_replicas:
            raise KickdistError("The option max_replicas must be at least min_replicas.")
        return options

    def replicas_within(self, resources: Mapping[str, float]) -> int:
        """How many replicas Ray's `resources` hold. Ray itself would wait for ever for too few."""
        needs = {kind: need for kind, need in (("CPU", self.cpus), ("GPU", self.gpus)) if need}
        fits = {kind: _fitting(resources.get(kind, 0), need) for kind, need in needs.items()}
        kind = min(fits, key=fits.__getitem__)
        if fits[kind] < self.min_replicas:
            raise KickdistError(
                f"{self.min_replicas} replica(s) of {needs[kind]:g} {kind}s each do not fit in the "
                f"{resources.get(kind, 0):g} that Ray has. Ask for fewer replicas or {kind.lower()}s."
            )
        return fits[kind]


def _fitting(have: float, need: float) -> int:
    """A fraction lies within one device: two GPUs hold four replicas of 0.4, and not five."""
    return int(have) * int(1 / need + 1e-9) if need < 1 else int(have // need)
