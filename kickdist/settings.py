"""The base of every group of settings."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Validated and immutable."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
