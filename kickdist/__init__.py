"""Neural synthesis of kick drums and other one-shots at 44.1 kHz.

The names in `__all__` are the public Python interface. Everything else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from kickdist.errors import KickdistError

if TYPE_CHECKING:
    from kickdist.audio.reading import read
    from kickdist.metrics.quality import quality
    from kickdist.synthesis.loading import load
    from kickdist.train import fit

__version__ = "0.1.0"
__all__ = ["KickdistError", "fit", "load", "quality", "read"]

# Imported on first use, so that `kickdist --help` waits for neither torch nor SciPy.
_HOMES = {
    "fit": "kickdist.train",
    "load": "kickdist.synthesis.loading",
    "quality": "kickdist.metrics.quality",
    "read": "kickdist.audio.reading",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'kickdist' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
