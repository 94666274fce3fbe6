"""Changing a user's own recording as the model would change its likeness of it.

An inversion is only near its source. So the model renders two sounds, the source's point and the moved one,
and the difference between their levels in bands and frames is applied to the recording itself.
"""

import logging
import math
import os
from dataclasses import replace

import numpy as np
import scipy

from kickdist.audio import RATE, Audio
from kickdist.audio.decoding import MAX_SECONDS, Recording
from kickdist.audio.reading import hit_start, mix, to_sound
from kickdist.audio.resampling import resample
from kickdist.audio.sampler import playable, within
from kickdist.audio.shaping import fit_length, normalise, one_shot
from kickdist.data.hits import ending_at_zero, read_hit, require_one_hit, with_release
from kickdist.errors import KickdistError
from kickdist.inference import SECOND_KICK, SECOND_KIT
from kickdist.inference.editing import analysed, with_edits
from kickdist.inference.engine import Engine
from kickdist.inference.request import RATE_RANGE, Request, check_integer
from kickdist.inference.selection import Sound
from kickdist.inference.sources import point_of
from kickdist.instrument.tuning import ATTEMPTS, CLOSE_ENOUGH_CENTS
from kickdist.metrics.notes import note_hz
from kickdist.metrics.pitch import cents, settled_pitch
from kickdist.metrics.timbre import FEATURES
from kickdist.metrics.traits import TRAITS, traits

log = logging.getLogger(__name__)

CENTRES_HZ = 31.25 * 2 ** np.arange(10)
FRAMES = 16
LEAST_DB, MOST_DB = -24, 12
FLOOR_POWER = 1e-7
"""Where both of the model's sounds are below this, a band keeps the gain of the frame before."""
TONE_HZ = (250, 1000)
"""Bands below the first follow a change of pitch, and those above the second do not."""
SEMITONES_PER_UNIT = 2.0
"""Of a fader that is labelled as pitch. Nothing else changes the key."""
INAUDIBLE = 1e-3
BASS_HZ = 150


def as_recording(source: object, rate: int = RATE) -> Recording:
    """From a file, or from [frames] or [frames, channels] at `rate`."""
    if isinstance(source, str | os.PathLike):
        return read_hit(source)
    check_integer("rate", rate, *RATE_RANGE)
    samples = np.asarray(source)
    if samples.ndim not in (1, 2) or samples.dtype.kind not in "fi" or math.prod(samples.shape[1:]) > 64:
        raise KickdistError("The source must be a file, or samples as [frames] or [frames, channels].")
    if not np.isfinite(samples).all() or not samples.any():
        raise KickdistError("The source holds only silence, or NaN or infinite samples.")
    return Recording(np.atleast_2d(samples.T).astype(np.float32), rate, truncated=False)


def bundled_for(recording: Recording) -> str:
    """Of the two models that reshape by default, the one that knows this drum better."""
    power = np.abs(scipy.fft.rfft(mono := mix(recording.channels))) ** 2
    bass = power[scipy.fft.rfftfreq(len(mono), 1 / recording.rate) < BASS_HZ].sum()
    return SECOND_KICK if bass > power.sum() / 2 else SECOND_KIT


class Reshaper:
    """Inverts a recording once, and then changes it in any number of ways."""

    def __init__(self, model: Engine, recording: Recording, refine: bool = True) -> None:
        self.model, self.recording = model, recording
        check_integer("The source's rate", recording.rate, *RATE_RANGE)
        require_one_hit(recording, "the source")
        sound = to_sound(recording, "the source")
        self.point = point_of(model, one_shot(sound, model.length), refine)
        self.pitch = settled_pitch(sound)
        self._start = hit_start(resample(mix(recording.channels), recording.rate, RATE)) / RATE
        self._before = self._rendered(replace(model.request(0), source=self.point))

    def sound(self, request: Request) -> Sound:
        """Its audio is [frames] or [frames, channels] at the recording's rate, with the recording's peak."""
        assert self.model.latent
        request = replace(request, source=self.point)
        changed = source = with_release(self.recording)
        pitched = [fader.name for fader in self.model.latent.space.faders if fader.trait == "pitch"]
        semitones = SEMITONES_PER_UNIT * sum(float(request.controls[name]) for name in pitched)
        after = self._rendered(replace(request, controls={**request.controls, **dict.fromkeys(pitched, 0.0)}))
        if not np.array_equal(after, self._before):
            # The model deepens a sound mostly by lowering it, which in a kept key must come over as a tilt.
            ignore_pitch = request.controls.get("depth", 0.5) == 0.5
            changed = self._equalised(source, difference_db(self._before, after, ignore_pitch))
        moves_note = self.model.moves_note(request)
        if tuned := request.note is not None and self.pitch is not None and not moves_note:
            semitones = self._semitones_to(note_hz(str(request.note)), changed)
        if semitones:
            changed = _transposed(changed, semitones)
        changed = self.recording if changed is source else ending_at_zero(changed)
        channels = changed.channels * (np.abs(self.recording.channels).max() / np.abs(changed.channels).max())
        audio = channels.astype(np.float32).T if len(channels) > 1 else channels[0].astype(np.float32)
        missed = request.note is not None and not tuned
        request = replace(request, rate=self.recording.rate)
        drum = self.model.class_of(request)
        sound = Sound(audio, request, int(request.seed), missed, drum, root=changed.root, loops=changed.loops)
        if request.edits or request.extras or moves_note:
            sound = with_edits(sound, analysed(audio, request.rate), moves_note)
        if sound.missed_note:
            log.warning("The source has no clear pitch, so it is not tuned to %s.", request.note)
        return sound

    def _rendered(self, request: Request) -> Audio:
        """With the source's own noise. A timbre knob counts from 0.5, where it leaves the source as it is."""
        model, values = self.model, request.controls
        assert model.latent
        knobs = {
            name: values[name]
            for name in FEATURES[: len(model.latent.space.timbre_reading)]
            if name in values
        }
        plain = {name: value for name, value in values.items() if name not in knobs}
        style = model.locate(replace(request, controls=plain)).style
        turned, centred = (
            model.latent.space.steer(style.flatten(), each) for each in (knobs, dict.fromkeys(knobs, 0.5))
        )
        styles = style[None] + (turned - centred).reshape(style.shape)
        return normalise(model.player.synthesise(styles, [self.point.noise_seed], [values])[0])

    def _equalised(self, recording: Recording, gains_db: np.ndarray) -> Recording:
        channels, rate = recording.channels, recording.rate
        frames = channels.shape[1]
        size, seconds = scipy.fft.next_fast_len(frames + rate // 4, real=True), np.arange(frames) / rate
        spectrum, changed = scipy.fft.rfft(channels, size), channels.copy()
        times = self._start + _frame_centres(self.model.length) / RATE
        clock = seconds.copy()
        for loop in sorted(recording.loops, key=lambda loop: loop.start):
            # The gains stand still in a loop, or its end would no longer meet its start.
            clock[loop.start : loop.end] = clock[loop.start]
            clock[loop.end :] = np.minimum(
                clock[loop.end :], clock[loop.start] + seconds[: frames - loop.end]
            )
        bands = _band_gains(scipy.fft.rfftfreq(size, 1 / rate), CENTRES_HZ)
        for hz, band, gains in zip(CENTRES_HZ, bands, gains_db, strict=True):
            # The filters ring on both sides, so a change enters and leaves over a quarter of a cycle.
            entry = np.minimum(4 * hz * np.minimum(seconds - self._start, seconds[::-1]), 1).clip(0)
            change = (10 ** (np.interp(clock, times, gains) / 20) - 1) * entry
            changed += scipy.fft.irfft(spectrum * band, size)[:, :frames] * change
        return replace(recording, channels=changed)

    def _semitones_to(self, target_hz: float, recording: Recording) -> float:
        assert self.pitch
        semitones = cents(target_hz, self.pitch) / 100
        for _ in range(ATTEMPTS):  # a changed decay moves the settled pitch of a gliding drum
            shifted = _transposed(recording, semitones)
            error = cents(settled_pitch(to_sound(shifted, "the source")) or target_hz, target_hz)
            if not CLOSE_ENOUGH_CENTS < abs(error) < 600:
                break
            semitones -= error / 100
        return semitones


def _transposed(recording: Recording, semitones: float) -> Recording:
    """As long as before, unless that would cut a slowed sound. Its root note and loops move with it."""
    rate, frames, stretch = recording.rate, recording.channels.shape[1], 2 ** (-semitones / 12)
    if frames * stretch > 4 * MAX_SECONDS * rate:
        raise KickdistError("The source would last for minutes at that pitch. Choose a higher note.")
    shifted = resample(recording.channels, rate * 2 ** (semitones / 12), rate)
    loops = within((loop.stretched(stretch) for loop in recording.loops), shifted.shape[1])
    root = None if recording.root is None else playable(recording.root + semitones)
    moved = replace(recording, channels=shifted, root=root, loops=loops)
    if shifted.shape[1] < frames:  # It ends before the file does.
        return replace(moved, channels=fit_length(ending_at_zero(moved).channels, frames))
    is_cut = np.abs(shifted[:, frames:]).max(initial=0) > INAUDIBLE * np.abs(shifted).max()
    return moved if is_cut or loops else replace(moved, channels=fit_length(shifted, frames))


def difference_db(before: Audio, after: Audio, ignore_pitch: bool) -> np.ndarray:
    """[bands, frames]. With `ignore_pitch`, the low bands of `after` move with its pitch."""
    pitches = np.exp(traits(np.stack([before, after]))[:, TRAITS.index("pitch")])
    ratio = np.clip(pitches[1] / pitches[0], 0.5, 2) if ignore_pitch and pitches.max() < TONE_HZ[1] else 1
    follows = np.interp(np.log(CENTRES_HZ), np.log(TONE_HZ), [1, 0])
    old, new = _powers(before, CENTRES_HZ), _powers(after, CENTRES_HZ * ratio**follows)
    measured = (10 * np.log10((new + FLOOR_POWER / 100) / (old + FLOOR_POWER / 100))).clip(LEAST_DB, MOST_DB)
    heard, gains = (old + new) / (old + new + FLOOR_POWER), np.zeros((len(CENTRES_HZ), FRAMES + 1))
    for frame in range(FRAMES):
        gains[:, frame + 1] = gains[:, frame] + heard[:, frame] * (measured[:, frame] - gains[:, frame])
    return gains[:, 1:]


def _powers(sound: Audio, centres_hz: np.ndarray) -> np.ndarray:
    """[bands, frames], of the analytic signal, which does not ripple with a low tone."""
    size = scipy.fft.next_fast_len(len(sound) + RATE // 4)
    bands = scipy.fft.ifft(
        scipy.fft.rfft(sound, size) * _band_gains(scipy.fft.rfftfreq(size, 1 / RATE), centres_hz), size
    )
    edges = (np.linspace(0, 1, FRAMES + 1) ** 2 * len(sound)).astype(int)
    return 2 * np.add.reduceat(np.abs(bands[:, : len(sound)]) ** 2, edges[:-1], 1) / np.diff(edges)


def _frame_centres(length: int) -> np.ndarray:
    return ((np.arange(FRAMES) + 0.5) / FRAMES) ** 2 * length


def _band_gains(hz: np.ndarray, centres_hz: np.ndarray) -> np.ndarray:
    """[bands, len(hz)], whose amplitudes sum to one at every frequency."""
    place = np.interp(np.log(hz + 1e-3), np.log(centres_hz), range(len(centres_hz)))
    distance = np.abs(place - np.arange(len(centres_hz))[:, None]).clip(max=1)
    return (np.cos(distance * np.pi / 2) ** 2).astype(np.float32)
