"""Neural synthesis of kick drums and other one-shots at 44.1 kHz.

The names in `__all__` are the public Python interface. Everything else is internal.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from kickdist._moved import MovedModules
from kickdist.errors import KickdistError

if TYPE_CHECKING:
    from kickdist.audio.reading import read
    from kickdist.export.samplers import write_kit
    from kickdist.inference.loading import load
    from kickdist.instrument.analysis import analyse
    from kickdist.instrument.patch import Patch
    from kickdist.metrics.quality import quality
    from kickdist.training.fit import fit

__version__ = "0.2.0"
__all__ = ["KickdistError", "Patch", "analyse", "fit", "load", "quality", "read", "write_kit"]

sys.meta_path.insert(0, MovedModules())

# Imported on first use, so that `kickdist --help` waits for neither torch nor SciPy.
_HOMES = {
    "Patch": "kickdist.instrument.patch",
    "analyse": "kickdist.instrument.analysis",
    "fit": "kickdist.training.fit",
    "load": "kickdist.inference.loading",
    "quality": "kickdist.metrics.quality",
    "read": "kickdist.audio.reading",
    "write_kit": "kickdist.export.samplers",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'kickdist' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
