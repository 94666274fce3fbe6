"""Every system that kickdist can train and load."""

from kickdist.errors import unknown
from kickdist.models import autoregressive, fast, ndm, spectral, style, unet, wavegan
from kickdist.recipe import System

SYSTEMS = (
    fast.SYSTEM,
    style.SYSTEM,
    unet.SYSTEM,
    ndm.SYSTEM,
    wavegan.SYSTEM,
    spectral.SPECGAN,
    spectral.PGAN,
    autoregressive.WAVENET,
    autoregressive.WAVERNN,
)
DEFAULT_PRESET = "fast"
PRESETS = {preset: system for system in SYSTEMS for preset in system.presets}


def system_of(preset: str) -> System:
    if preset not in PRESETS:
        raise unknown("preset", preset, PRESETS)
    return PRESETS[preset]
