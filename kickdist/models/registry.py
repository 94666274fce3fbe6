"""Every system that kickdist can train and load."""

from kickdist.errors import unknown
from kickdist.models import fast, style, wavegan
from kickdist.recipe import System

SYSTEMS = (
    fast.SYSTEM,
    style.SYSTEM,
    wavegan.SYSTEM,
)
DEFAULT_PRESET = "fast"
PRESETS = {preset: system for system in SYSTEMS for preset in system.presets}


def system_of(preset: str) -> System:
    if preset not in PRESETS:
        raise unknown("preset", preset, PRESETS)
    return PRESETS[preset]
