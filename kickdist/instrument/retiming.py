"""Changing a patch's length without its pitch, and its pitch without its length."""

import math
from dataclasses import replace

import numpy as np

from kickdist.audio import MAX_SECONDS, RATE, Audio
from kickdist.audio.reading import LEADING_SILENCE_SECONDS, mix
from kickdist.audio.resampling import resample
from kickdist.audio.shaping import fade
from kickdist.errors import KickdistError
from kickdist.instrument import renderer
from kickdist.instrument.click import Click
from kickdist.instrument.curves import warp
from kickdist.instrument.noise import Noise
from kickdist.instrument.patch import Patch
from kickdist.instrument.sample import Sample, standing_offset
from kickdist.instrument.shifting import shifted
from kickdist.instrument.splines import Splines
from kickdist.instrument.tone import Harmonics, Tone
from kickdist.metrics.pitch import cents, settled_pitch

LENGTH_RANGE = (0.01, MAX_SECONDS)
NOTE_RANGE_HZ = (16.0, 4200.0)
MOST_SEMITONES = 72

END_LEVEL = 0.01
"""-40 dB, as a share of the peak."""
LEAST_REACHED, AIM = 0.9, 0.96
"""A sound that is 40 dB down before the first share of its new length is stretched again, to the second."""
ATTACK_SECONDS = 0.02
NOTE_SHARE = 0.65
"""A pitch that never settles is heard about here in the sound, so it is kept the same there."""
BURSTS_SECONDS = 0.06
"""A clap's bursts are over by then. Spread out, they would be heard as echoes."""
SETTLED_CENTS = 30.0
FADE_SECONDS, CUT_FADE_SECONDS = 0.004, 0.02
"""The closing fade of a sound that has decayed, and of one that was cut off while it still rang."""

LEAST_PITCHED = 0.1
"""A sound whose tones hold less than this share of its energy has no note."""
SETTLED_SHARE = 0.45
"""A sound that is given a note has reached it after this share of its length."""
CLOSE_ENOUGH_CENTS, ATTEMPTS = 3.0, 3
SAME_PARTIAL_CENTS = 150.0
WEAKEST_FUNDAMENTAL = 0.1
"""Of the loudest harmonic's level. Below this, that harmonic is the note."""


def with_length(patch: Patch, seconds: float) -> Patch:
    """Decays to about -40 dB at `seconds`, and ends there. The pitch and the first 20 ms stay.

    A recording loses any silence of more than 10 ms before its hit.
    """
    if not LENGTH_RANGE[0] <= seconds <= LENGTH_RANGE[1]:
        raise KickdistError(
            "A length must be from {:g} to {:g} seconds, not {:g}.".format(*LENGTH_RANGE, seconds)
        )
    patch = _from_hit(patch, min(LEADING_SILENCE_SECONDS, seconds / 4))
    old = length_of(patch)
    start = _unchanged_seconds(patch, min(old, seconds) * _speed(patch))
    stretched = _stretched(patch, start, old, seconds)
    reached, kept = length_of(stretched), start / _speed(patch)
    if not kept < reached < LEAST_REACHED * seconds:
        return stretched
    # What crossed -40 dB last was a chance peak, or an offset. The decay itself got there sooner.
    return _stretched(patch, start, kept + (old - kept) * (reached - kept) / (AIM * seconds - kept), seconds)


def with_note(patch: Patch, hertz: float) -> Patch:
    """Settles at `hertz`, and keeps its length. To change both, set the length first.

    A pitch that would fall to the very end has no one note, so its second half is held steady.
    """
    if not NOTE_RANGE_HZ[0] <= hertz <= NOTE_RANGE_HZ[1]:
        raise KickdistError("A note must be from {:g} to {:g} Hz, not {:g}.".format(*NOTE_RANGE_HZ, hertz))
    _check_pitched(patch)
    tail, attempts = _tail(patch), []
    ratio = hertz / _settled_hz(patch)
    for _ in range(ATTEMPTS):  # Noise and saturation do not move, so a sound may land a little off.
        moved = _transposed(patch, ratio, tail)
        error = cents(_settled_hz(moved), hertz)
        attempts.append((abs(error), moved))
        if not CLOSE_ENOUGH_CENTS < abs(error) < 2 * SAME_PARTIAL_CENTS:
            break
        ratio /= 2 ** (error / 1200)
    return min(attempts, key=lambda attempt: attempt[0])[1]


def transposed(patch: Patch, semitones: float) -> Patch:
    """Higher or lower by `semitones`, at the same length. The click and the noise stay as they are."""
    if not abs(semitones) <= MOST_SEMITONES:
        raise KickdistError(f"A sound can move by up to {MOST_SEMITONES} semitones, not {semitones:g}.")
    _check_pitched(patch)
    return _transposed(patch, 2 ** (semitones / 12)) if semitones else patch


def with_tone(patch: Patch, tone: Tone) -> Patch:
    """Has a tone of another pitch curve or phase. The harmonics follow it, and so do a recording's lows."""
    if patch.sample and patch.tone:
        return replace(patch, tone=tone, sample=patch.sample.following(patch.tone, tone))
    return replace(patch, tone=tone)


def length_of(patch: Patch) -> float:
    """The seconds after which the sound stays 40 dB below its peak."""
    level = np.abs(_channels(patch)).max(0)
    return (len(level) - int(np.argmax(level[::-1] >= END_LEVEL * level.max()))) / patch.rate


def note_of(patch: Patch) -> float:
    """The fundamental in Hz, once the opening glide is over. Raises `KickdistError` if there is none."""
    _check_pitched(patch)
    return _settled_hz(patch)


def _stretched(patch: Patch, start: float, old: float, new: float) -> Patch:
    """What was heard at `old` seconds is heard at `new`, where the patch ends. Until `start`, all stays."""
    was, becomes = old * _speed(patch), new * _speed(patch)
    factor = (becomes - start) / (was - start)
    to_note = NOTE_SHARE * was - start, NOTE_SHARE * becomes - start
    pitch_factor = to_note[1] / to_note[0] if min(to_note) > start / 4 else factor

    def warped(tone: Tone) -> Tone:
        pitch_hz = tone.pitch_hz.warped(start, pitch_factor)
        return replace(tone, pitch_hz=pitch_hz, level_db=tone.level_db.warped(start, factor))

    tones = (patch.tone, warped(patch.tone)) if patch.tone else None
    is_cut_off = old > patch.seconds - patch.fade_seconds - CUT_FADE_SECONDS
    fade_seconds = min(max(patch.fade_seconds, CUT_FADE_SECONDS), new / 12) if is_cut_off else FADE_SECONDS
    return replace(
        patch,
        seconds=new,
        tone=tones[1] if tones else None,
        harmonics=patch.harmonics and patch.harmonics.warped(start, factor),
        partials=tuple(map(warped, patch.partials)),
        click=patch.click and _stretched_click(patch.click, start, factor, was),
        rumble=patch.rumble and _stretched_noise(patch.rumble, start, factor, was),
        air=patch.air and _stretched_noise(patch.air, start, factor, was),
        sample=patch.sample and patch.sample.warped(start, factor, becomes, tones),
        gate_db=patch.gate_db and patch.gate_db.warped(start, factor),
        fade_seconds=min(fade_seconds, becomes - start),
    )


def _stretched_click(click: Click, start: float, factor: float, heard_seconds: float) -> Click:
    """A click stays as it is, unless the sound is so short that the click is its decay as well."""
    if len(click.waveform) < heard_seconds * RATE:
        return click
    seconds = start + factor * (heard_seconds - start)
    stretched = Sample(click.waveform[None], RATE).warped(start, factor, seconds, None)
    return replace(click, waveform=stretched.channels[0].astype(np.float32))


def _stretched_noise(noise: Noise, start: float, factor: float, heard_seconds: float) -> Noise:
    """Likewise, the gains of its attack stay unless they shape the whole sound."""
    noise = noise.warped(start, factor)
    if noise.attack_db is None or len(noise.attack_db) < heard_seconds * RATE:
        return noise
    places = warp(np.arange(len(noise.attack_db)), start * RATE, factor)
    frames = np.arange(min(places[-1], MAX_SECONDS * RATE))
    return replace(noise, attack_db=np.interp(frames, places, noise.attack_db))


def _has_pitch(patch: Patch) -> bool:
    if patch.tone and patch.sample:  # The analysis has decided.
        return True
    tones = replace(patch, click=None, rumble=None, air=None, sample=None)
    return bool(np.square(renderer.play(tones)).sum() > LEAST_PITCHED * np.square(renderer.play(patch)).sum())


def _check_pitched(patch: Patch) -> None:
    if not _has_pitch(patch):
        raise KickdistError("This sound has no pitch to move: it is mostly noise, like a hat or a clap.")


def _settled_hz(patch: Patch) -> float:
    """As a tuner hears it. The pitch curve tells which harmonic that is, and stands in if it fails."""
    tail, sound = _tail(patch), resample(mix(_channels(patch)), patch.rate, RATE)
    drawn = _speed(patch) * _mean_hz(patch.tone or patch.partials[0], tail)
    if (heard := settled_pitch(sound)) is None:
        return drawn
    fundamental = heard / max(round(heard / drawn), 1)
    frames = np.arange(*(tail[[0, -1]] * RATE / _speed(patch)).astype(int))
    waves = np.exp(2j * np.pi / RATE * np.outer([fundamental, heard], frames))
    low, loudest = np.abs(waves @ (sound.take(frames, mode="clip") * np.hanning(len(frames))))
    is_heard = low > WEAKEST_FUNDAMENTAL * loudest
    return fundamental if is_heard and abs(cents(fundamental, drawn)) < SAME_PARTIAL_CENTS else heard


def _tail(patch: Patch) -> np.ndarray:
    """Moments throughout the second half of what is heard."""
    start = _hit_seconds(patch)
    return start + np.linspace(0.5, 1, 64) * (length_of(patch) * _speed(patch) - start)


def _mean_hz(tone: Tone, tail: np.ndarray) -> float:
    weights = np.hanning(len(tail)) * (tone.level_db.at(tail) + 1e-30)
    return float(np.average(np.abs(tone.pitch_hz.at(tail)), weights=weights))


def _transposed(patch: Patch, ratio: float, steady: np.ndarray | None = None) -> Patch:
    """With `steady`, each glide is over before those moments. The phase at the hit stays."""
    hit = _hit_seconds(patch)

    def moved(tone: Tone) -> Tone:
        points = tone.pitch_hz.points
        gained = 2 * math.pi * (ratio - 1) * hit * float(points[0])
        if steady is not None:
            end = max(SETTLED_SHARE * (steady[-1] - hit), 2 * ATTACK_SECONDS)
            gliding = fade(Splines(tone.pitch_hz.seconds).peaks() - hit, end, end / 2)
            points = gliding * points + (1 - gliding) * _mean_hz(tone, steady)
        return replace(tone, pitch_hz=tone.pitch_hz.with_points(points * ratio), phase=tone.phase - gained)

    patch = replace(patch, partials=tuple(map(moved, patch.partials)))
    if patch.sample and patch.tone and patch.harmonics:
        cycle = 1.5 / float(patch.tone.pitch_hz.at(hit + np.linspace(0, ATTACK_SECONDS / 4, 8)).mean())
        patch = replace(patch, harmonics=_hurried(patch.harmonics, hit, cycle, ratio))
    return with_tone(patch, moved(patch.tone)) if patch.tone else patch


def _hurried(harmonics: Harmonics, hit: float, seconds: float, ratio: float) -> Harmonics:
    """Their first `seconds` pass `ratio` times as fast, and they are back on time soon after.

    A recording's first cycle has a shape of its own, which is known only at the phase that it had there.
    """
    hurried, on_time = seconds / ratio, 2.5 * max(seconds, seconds / ratio)
    slope = (on_time - hurried) / (on_time - seconds)
    rows = (
        harmonics.warped(hit, 1 / ratio).warped(hit + hurried, ratio * slope).warped(hit + on_time, 1 / slope)
    )
    return replace(rows, envelope_db=harmonics.envelope_db)


def _speed(patch: Patch) -> float:
    """The voices' seconds in each second that is heard."""
    return float(2 ** (patch.speed_semitones / 12))


def _hit_seconds(patch: Patch) -> float:
    return patch.sample.start_seconds if patch.sample else 0.0


def _channels(patch: Patch) -> Audio:
    """[channels, frames] of the finished sound, without a standing offset."""
    channels = np.atleast_2d(patch.render().T)
    return channels - standing_offset(channels, patch.rate)


def _from_hit(patch: Patch, longest_wait: float) -> Patch:
    """Without the silence before a recording's hit, if that is longer than `longest_wait` seconds."""
    sample = patch.sample
    if not sample or sample.start_seconds <= longest_wait:
        return patch
    frames = math.floor(sample.start_seconds * sample.rate + 1e-6)
    cut = frames / sample.rate
    sample = replace(
        sample, channels=sample.channels[:, frames:], start_seconds=max(sample.start_seconds - cut, 0)
    )
    if patch.tone and patch.harmonics:
        tone, harmonics = shifted(patch.tone, patch.harmonics, -cut)
        patch = replace(patch, tone=tone, harmonics=harmonics)
    return replace(patch, seconds=patch.seconds - cut, sample=sample)


def _unchanged_seconds(patch: Patch, shorter: float) -> float:
    """How long the sound stays as it is: for its attack, and for a glide or bursts that are over early."""
    attack = min(_hit_seconds(patch) + ATTACK_SECONDS, 0.75 * shorter)
    if shorter / 3 <= attack:
        return attack
    if not patch.tone or not _has_pitch(patch):
        level = np.abs(_channels(patch)).max(0)
        loud = np.flatnonzero(level[: round(BURSTS_SECONDS * patch.rate)] >= 0.7 * level.max())
        return float(np.clip(loud.max(initial=0) / patch.rate, attack, shorter / 3))
    seconds = np.linspace(attack, shorter, 96)
    hertz = np.abs(patch.tone.pitch_hz.at(seconds)) + 1e-3
    gliding = np.flatnonzero(1200 * np.abs(np.log2(hertz / np.median(hertz[48:]))) > SETTLED_CENTS)
    return float(seconds[gliding[-1]]) if len(gliding) and seconds[gliding[-1]] < shorter / 3 else attack
