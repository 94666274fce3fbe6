"""What the HTTP layer needs from whatever does the computing. Nothing here knows of Ray."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol, TypeVar

from kickdist.errors import KickdistError
from kickdist.inference.latent.point import Latent
from kickdist.inference.model import Model
from kickdist.inference.request import Request
from kickdist.metrics.scoring import Score
from serve.catalogue import Outline

T = TypeVar("T")

UNIT_SECONDS = 2
"""Towards the limits on a request and on a forward pass, a sound counts once for each 2 s that it begins."""


def allowance(model: Model | Outline, limit: int, request: Request | None = None) -> int:
    """How many of the model's sounds a limit holds. A `request` may add length, stereo or stems."""
    seconds, tracks = (
        (max(request.seconds(0), model.seconds), request.tracks) if request else (model.seconds, 1)
    )
    return max(limit // math.ceil(seconds * tracks / UNIT_SECONDS), 1)


class Refusal(Exception):
    """An answer other than success: an HTTP status, a sentence, and the field at fault if there is one."""

    def __init__(self, status: int, message: str, field: str | None = None) -> None:
        super().__init__(status, message, field)
        self.status, self.message, self.field = status, message, field


@contextmanager
def blaming(field: str) -> Iterator[None]:
    """Turn a user's mistake in the block into a refusal of `field`."""
    try:
        yield
    except KickdistError as error:
        message = str(error)
        raise Refusal(422, message if field in message else f"{field}: {message}", field) from error


@dataclass(frozen=True)
class Upload:
    """A caller's file, not yet known to be audio."""

    content: bytes
    name: str


@dataclass(frozen=True)
class EncodedSound:
    """One finished sound."""

    wav: bytes
    seed: int
    candidate: int
    q: float
    tuned: bool | None
    """None if no note was asked for."""
    pass_size: int
    """How many candidates, of any caller, were in the forward pass that made it."""
    drum: str | None = None
    extras: tuple[tuple[str, bytes], ...] = ()
    """Its stems and its patch, each with what takes the place of `.wav` in its name."""


class Backend(Protocol):
    """Its methods raise `Refusal`, and can be repeated without harm."""

    async def generate(self, model: Model, requests: Sequence[Request], bits: int) -> list[EncodedSound]: ...

    async def score(self, upload: Upload, with_timbre: bool) -> Score: ...

    async def invert(self, model: Model, upload: Upload, field: str) -> Latent:
        """`field` is the one to blame for a file that holds no sound."""

    async def run(self, model: Model, field: str, work: Callable[..., T], *arguments: object) -> T:
        """`work(model, *arguments)`, which may take seconds. A user's mistake in it is blamed on `field`."""

    async def replicas(self) -> int:
        """How many are ready for work."""
