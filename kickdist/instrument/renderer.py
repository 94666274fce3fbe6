"""From a patch to samples: adds its voices, and passes the sum through its effects."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from kickdist.audio import MAX_SECONDS, RATE_RANGE, Audio
from kickdist.audio.resampling import resample, shift_pitch
from kickdist.audio.shaping import fade, fade_out, fit_length, normalise
from kickdist.errors import KickdistError, check_integer
from kickdist.instrument.balance import rebalanced
from kickdist.instrument.curves import SILENT_DB, gain_of
from kickdist.instrument.finishing import END_FADE_SECONDS, FADE_SECONDS, PEAK, SILENCE, finish, trim
from kickdist.instrument.sample import standing_offset
from kickdist.instrument.width import side_of

if TYPE_CHECKING:
    from kickdist.instrument.patch import Patch

STEMS = ("tone", "click", "noise")
SHORTEST_FINISHED = 64
"""Frames. A shorter sound has no room for the removal of DC."""

Levelling = Callable[[Audio, int, float], Audio]


def render(patch: Patch, rate: int | None = None, seconds: float | None = None) -> Audio:
    """The finished sound, as `Patch.render` gives it."""
    if seconds is not None:
        if not 0 < seconds <= MAX_SECONDS:
            raise KickdistError(f"seconds must be above 0 and at most {MAX_SECONDS}, not {seconds!r}.")
        patch = replace(patch, seconds=seconds)
    rate = _output_rate(patch, rate)
    if patch.width:
        return _delivered(np.sum(_finished_stems(patch, rate), 0))
    return _delivered(_finished(patch, np.sum(_raw_stems(patch), 0) if patch.drive else play(patch), rate))


def stems(patch: Patch, rate: int | None = None) -> dict[str, Audio]:
    parts = _finished_stems(patch, _output_rate(patch, rate))
    return dict(zip(STEMS, map(_delivered, parts), strict=True))


def play(patch: Patch) -> Audio:
    """The raw sound at `patch.rate`: [frames], or [channels, frames] for more than one channel."""
    rate, frames = patch.rate, max(round(patch.seconds * patch.rate), 1)
    live = patch.gate_db.audible(frames, rate) if patch.gate_db else frames
    parts = [voice.play(live, rate) for voice in (*patch.partials, patch.click, patch.rumble) if voice]
    if patch.tone:
        parts.append(patch.tone.play(live, rate, angle := patch.tone.angle(live, rate)))
        if patch.harmonics:
            parts.append(patch.harmonics.play(patch.tone, live, rate, angle))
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


def levelled(sound: Audio, rate: int, peak: float = PEAK) -> Audio:
    """Finished, at this peak. Several channels are only faded and scaled, and silence stays as it is."""
    if np.ptp(sound) < SILENCE:
        return np.zeros_like(sound)
    if sound.ndim == 1 and len(sound) > SHORTEST_FINISHED:
        return finish(sound, rate) * (peak / PEAK)
    return normalise(_faded(sound, rate), peak)


def trimmed(sound: Audio, rate: int) -> Audio:
    """[frames] or [channels, frames], faded out where it has died away."""
    end = trimmed_length(sound.T, rate)
    return sound if end == sound.shape[-1] else fade_out(sound[..., :end], round(END_FADE_SECONDS * rate))


def trimmed_length(sound: Audio, rate: int) -> int:
    """The frames of [frames] or [frames, channels] up to where it has died away."""
    return len(trim(np.abs(sound).reshape(len(sound), -1).max(1), rate))


def _output_rate(patch: Patch, rate: int | None) -> int:
    check_integer("rate", rate := (patch.output_rate or patch.rate) if rate is None else rate, *RATE_RANGE)
    return rate


def _delivered(sound: Audio) -> Audio:
    return np.asarray(sound, np.float32).T


def _raw_stems(patch: Patch) -> list[Audio]:
    """Each is what the sound gains by its voices, so they add up in spite of the saturation."""
    tone, clicked, whole = (play(rebalanced(patch, *db)) for db in ((SILENT_DB,) * 2, (0, SILENT_DB), (0, 0)))
    parts = [tone, clicked - tone, whole - clicked]
    if patch.drive:
        speed, start = 2 ** (patch.speed_semitones / 12), patch.sample.start_seconds if patch.sample else 0
        dry = whole if patch.drive.whole else tone
        dry = dry - standing_offset(np.atleast_2d(dry), patch.rate).reshape(*dry.shape[:-1], 1)
        stem = -1 if patch.drive.whole else 0
        parts[stem] = parts[stem] + patch.drive.apply(dry, patch.rate * speed, start / speed) - dry
    return parts


def _finished(patch: Patch, sound: Audio, rate: int, level: Levelling = levelled) -> Audio:
    """Resampling moves the peak and rings past the end, so the level is set again after it."""

    def at_peak(sound: Audio, rate: int) -> Audio:
        return sound if patch.peak_db is None else level(sound, rate, 10 ** (patch.peak_db / 20))

    sound = at_peak(sound * 10 ** (patch.gain_db / 20) if patch.gain_db else sound, patch.rate)
    if patch.speed_semitones:
        sound = at_peak(fit_length(shift_pitch(sound, patch.speed_semitones), sound.shape[-1]), patch.rate)
    if rate != patch.rate:
        sound = resample(sound, patch.rate, rate)
        sound = at_peak(sound if sound.size else fit_length(sound, 1), rate)
    if patch.trimmed and level is levelled:
        sound = fit_length(trimmed(sound, rate), sound.shape[-1])
    return -sound if patch.inverted else sound


def _finished_stems(patch: Patch, rate: int) -> list[Audio]:
    """They share the sound's gain. The tone also takes the removal of DC."""
    raw = _raw_stems(patch)
    sound = _finished(patch, np.sum(raw, 0) if patch.drive else play(patch), rate)
    tone, click, noise = (_finished(patch, each, rate, lambda part, at, _: _faded(part, at)) for each in raw)
    slopes, wanted = np.diff(tone + click + noise).astype(float), np.diff(sound)
    gain = np.vdot(slopes, wanted) / (np.vdot(slopes, slopes) or 1) if patch.peak_db is not None else 1.0
    heard = np.arange(sound.shape[-1]) < (trimmed_length(sound.T, rate) if patch.trimmed else np.inf)
    click, noise = click * (gain * heard), noise * (gain * heard)
    parts = [sound - click - noise, click, noise]
    if patch.width:
        side = side_of(noise, patch.width, sound, rate) * heard
        parts = [part + side * (part is noise) for part in parts]
    return parts


def _faded(sound: Audio, rate: int) -> Audio:
    frames = sound.shape[-1]
    return sound * fade(np.arange(frames), frames - 1, FADE_SECONDS * rate)
