"""A point in one model's latent space, and its form as text."""

import base64
import math
import struct
from dataclasses import dataclass
from typing import Self

import numpy as np

from kickdist.errors import KickdistError

CODE_VERSION = 1
_HEADER = struct.Struct("<B8sI")
"""The version, the start of the model's checksum, and the noise's seed. Float32 values follow."""
LARGEST = 1e4
"""Far beyond any style that a model draws, and far from overflow."""


@dataclass(frozen=True, eq=False)
class Latent:
    """A sound as its model knows it."""

    style: np.ndarray  # float32 [layers, width]
    noise_seed: int
    checksum: str
    """Of the model. To other weights, the style means nothing."""
    note: str | None = None
    """That of the tuned file which this was recognised in. Variations keep it, and the code does not."""

    @property
    def code(self) -> str:
        """URL-safe text that `Model.decode` reads back exactly."""
        header = _HEADER.pack(CODE_VERSION, _short(self.checksum), self.noise_seed)
        return base64.urlsafe_b64encode(header + self.style.astype("<f4").tobytes()).decode()

    @classmethod
    def decode(cls, code: str, checksum: str, shape: tuple[int, ...]) -> Self:
        malformed = KickdistError("This latent code is cut short or malformed. Invert the sound again.")
        try:
            content = base64.b64decode(code, b"-_", validate=True)
            version, owner, noise_seed = _HEADER.unpack_from(content)
        except (ValueError, struct.error) as error:
            raise malformed from error
        if version != CODE_VERSION:
            raise malformed
        if owner != _short(checksum):
            raise from_other_weights()
        if len(content) != _HEADER.size + 4 * math.prod(shape):
            raise malformed
        style = np.frombuffer(content, "<f4", offset=_HEADER.size).astype(np.float32).reshape(shape)
        if not (np.abs(style) <= LARGEST).all():
            raise malformed
        return cls(style, noise_seed, checksum)


def from_other_weights() -> KickdistError:
    return KickdistError("This latent code is from another model, or other weights. Invert the sound again.")


def _short(checksum: str) -> bytes:
    return bytes.fromhex(checksum[:16])
