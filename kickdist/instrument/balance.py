"""The levels of a patch's click and noise against its tones."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from kickdist.instrument.curves import SILENT_DB, Level, gain_of, with_corner
from kickdist.instrument.noise import Noise
from kickdist.instrument.splines import Splines

if TYPE_CHECKING:
    from kickdist.instrument.patch import Patch

EASED_SHARE = 0.25
"""A model's noise stops dead once it is too quiet to hear. Turned up, it fades over this share of itself."""


def rebalanced(patch: Patch, click_db: float = 0.0, noise_db: float = 0.0) -> Patch:
    """Both are changes of level, and `SILENT_DB` leaves a voice out."""
    if not click_db and not noise_db:
        return patch
    click, sample = patch.click, patch.sample
    if click:
        click = replace(click, level_db=click.level_db + click_db) if click_db > SILENT_DB else None
    if sample:
        lows, attack, noise = sample.parts()
        sample = replace(sample, channels=lows + gain_of(click_db) * attack + gain_of(noise_db) * noise)
    rumble, air = (noise and _louder(noise, noise_db) for noise in (patch.rumble, patch.air))
    return replace(patch, click=click, sample=sample, rumble=rumble, air=air)


def ramped(level: Level, seconds: tuple[float, float], gains: tuple[float, float]) -> Level:
    """Times a gain that goes from one value to another between two moments, and holds them outside."""
    knots, points = level.seconds, level.points
    for moment in seconds:
        if moment < knots[-1]:
            knots, points = with_corner(knots, points, moment)
    points = points * np.interp(Splines(knots).peaks(), seconds, gains)
    return replace(level.with_points(points), seconds=knots)


def _louder(noise: Noise, db: float) -> Noise | None:
    if db <= SILENT_DB:
        return None
    level = noise.level_db.louder(db) if db else noise.level_db
    if db > 0 and (end := level.end_seconds):
        level = ramped(level, ((1 - EASED_SHARE) * end, end), (1, float(gain_of(-db))))
    return replace(noise, level_db=level)
