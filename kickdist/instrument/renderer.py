"""From a patch to samples: adds its voices, and passes the sum through its effects."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from kickdist.audio import MAX_SECONDS, RATE_RANGE, Audio
from kickdist.audio.resampling import resample, shift_pitch
from kickdist.audio.shaping import fade, fit_length
from kickdist.errors import KickdistError, check_integer
from kickdist.instrument.curves import gain_of
from kickdist.instrument.finishing import PEAK, finish

if TYPE_CHECKING:
    from kickdist.instrument.patch import Patch


def render(patch: Patch, rate: int | None = None, seconds: float | None = None) -> Audio:
    """The finished sound, as `Patch.render` gives it."""
    check_integer("rate", rate := patch.rate if rate is None else rate, *RATE_RANGE)
    if seconds is not None:
        if not 0 < seconds <= MAX_SECONDS:
            raise KickdistError(f"seconds must be above 0 and at most {MAX_SECONDS}, not {seconds!r}.")
        patch = replace(patch, seconds=seconds)
    sound = _levelled(patch, play(patch), patch.rate)
    if patch.speed_semitones:
        shifted = fit_length(shift_pitch(sound, patch.speed_semitones), sound.shape[-1])
        sound = _levelled(patch, shifted, patch.rate)
    if rate != patch.rate:
        sound = _levelled(patch, resample(sound, patch.rate, rate), rate)
    return sound.astype(np.float32, copy=False).T


def play(patch: Patch) -> Audio:
    """The raw sound at `patch.rate`: [frames], or [channels, frames] for more than one channel."""
    rate, frames = patch.rate, max(round(patch.seconds * patch.rate), 1)
    live = patch.gate_db.audible(frames, rate) if patch.gate_db else frames
    voices = (patch.tone, *patch.partials, patch.click, patch.rumble)
    parts = [voice.play(live, rate) for voice in voices if voice]
    if patch.harmonics and patch.tone:
        parts.append(patch.harmonics.play(patch.tone, live, rate))
    sound = mix(parts, live)
    if patch.saturation_db is not None:
        gain = float(gain_of(patch.saturation_db))
        sound = np.tanh(sound * gain) / gain
    if patch.air:
        sound = mix([sound, patch.air.play(live, rate)], live)
    if patch.limiter_db is not None:
        power = np.square(sound / float(gain_of(patch.limiter_db))).clip(1e-4, 1e6)
        sound /= np.sqrt(np.sqrt(np.sqrt(1 + np.square(np.square(power)))))
    if patch.gate_db:
        sound *= patch.gate_db.play(live, rate)
    sound = mix([sound, patch.sample.play(frames)] if patch.sample else [sound], frames)
    if (closing := min(round(patch.fade_seconds * rate), frames)) and sound[..., -closing:].any():
        sound[..., -closing:] *= fade(np.arange(closing), closing, closing)
    return sound[0] if sound.shape[:-1] == (1,) else sound


def mix(parts: Iterable[Audio], frames: int) -> Audio:
    """The sum of parts that may end sooner. A mono part goes to every channel."""
    parts = list(parts)
    channels = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    total = np.zeros((*channels, frames), np.result_type(np.float32, *parts))
    for part in parts:
        total[..., : part.shape[-1]] += part
    return total


def _levelled(patch: Patch, sound: Audio, rate: int) -> Audio:
    if patch.peak_db is None or not sound.any():
        return sound
    return finish(sound, rate) * float(gain_of(patch.peak_db) / PEAK)
