"""Any recording as a patch: a pitch curve, the harmonics that follow it, and the rest as it was recorded."""

import os
from dataclasses import replace

import numpy as np
from scipy.fft import next_fast_len

from kickdist.audio import MAX_SECONDS, RATE, RATE_RANGE, Audio
from kickdist.audio.decoding import MAX_LEVEL, UnreadableAudio, decode
from kickdist.audio.decoding import MAX_SECONDS as LONGEST_FILE_SECONDS
from kickdist.audio.reading import SILENCE_LEVEL, file_content, hit_start, mix
from kickdist.audio.resampling import resample
from kickdist.audio.shaping import onset
from kickdist.errors import KickdistError, check_integer
from kickdist.files import expanded
from kickdist.instrument import renderer
from kickdist.instrument.curves import Curve, Level, decibels
from kickdist.instrument.cycles import Cycles, Hit, Wavetable
from kickdist.instrument.patch import Patch
from kickdist.instrument.sample import Sample, standing_offset
from kickdist.instrument.shifting import shifted
from kickdist.instrument.splines import Splines
from kickdist.instrument.tone import MOST_HARMONICS, Harmonics, Tone
from kickdist.instrument.tracking import BASS_HZ, Track, track

MOST_CHANNELS = 32
END_LEVEL, AFTER_END_SECONDS = 1e-3, 0.03
"""The fit goes on a little past -60 dB, so that the envelope can follow an abrupt end down."""
SHORTEST_SECONDS = 0.005

MOST_UNPREDICTED = 0.7
"""A sound has a pitch if its cycles predict 30% of each other's energy."""
LEAST_BASS = 0.5
"""A thump has too few cycles to show that. It counts if this share of its energy is bass."""

CYCLES_APART, MOST_KNOTS, STIFFNESS = 1.1, 22, 0.01
CELLS, MOST_CELLS = 256, 120_000
ATTACK_HARMONICS, ATTACK_CYCLES, ATTACK_SECONDS = 8, 4, 0.025
"""The lowest harmonics shape the first cycles, which never repeat. Elsewhere a harmonic must repeat."""
COHERENCE = (0.15, 0.4)
"""A harmonic enters between these correlations of one cycle with the next."""
LEAST_SHARE = 1e-6
"""Of the energy. The highest harmonics are left out while they add up to less."""


def analyse(source: str | os.PathLike[str] | Audio, rate: int = RATE) -> Patch:
    """A recording as a patch, which renders as that recording until it is edited.

    `source` is an audio file, or samples at `rate`: [frames] or [frames, channels], with a full scale of 1.
    A sound with no pitch gives a patch with no tone.
    """
    if isinstance(source, str | os.PathLike):
        recording = decode(file_content(expanded(source)), source)
        return analyse_channels(recording.channels, recording.rate, source)
    return analyse_channels(_as_channels(source), rate, "the array")


def analyse_channels(channels: Audio, rate: int, name: object) -> Patch:
    """Like `analyse`, for [channels, frames]. Messages call them `name`."""
    check_integer(f"The rate of {name}", rate, *RATE_RANGE)
    if channels.shape[1] > LONGEST_FILE_SECONDS * rate:
        raise UnreadableAudio(name, f"it lasts more than {LONGEST_FILE_SECONDS} seconds")
    channels = channels.astype(float)
    mono = mix(channels - standing_offset(channels, rate))
    if np.abs(mono).max() <= SILENCE_LEVEL:
        raise UnreadableAudio(name, "it holds only silence")
    sound = resample(mono, rate, RATE)
    start = (hit_start(sound) or onset(sound)) if sound.any() else 0
    patch = Patch(channels.shape[1] / rate, sample=Sample(channels, rate, start / RATE))
    if not (voices := pitched_voices(sound[start:])):
        return patch
    tone, harmonics = shifted(*voices, start / RATE)
    silent = Sample(np.zeros((1, 0)), rate)
    pitched = renderer.play(replace(patch, tone=tone, harmonics=harmonics, sample=silent))
    rest, hit = channels - pitched, slice(start * rate // RATE, None)
    highest_hz = _highest_hz(voices[0], pitched[hit], (mono - pitched)[hit], rate)
    sample = Sample(rest, rate, start / RATE, highest_hz)
    return replace(patch, tone=tone, harmonics=harmonics, sample=sample)


def pitched_voices(sound: Audio) -> tuple[Tone, Harmonics] | None:
    """The fundamental and the harmonics of mono samples at 44.1 kHz that start at their hit.

    The tone's level is the harmonics' envelope times a constant, and the first harmonic holds what the
    fundamental does beyond that. A sound with no pitch gives None.
    """
    level = np.abs(sound[: MAX_SECONDS * RATE])
    if len(level) < SHORTEST_SECONDS * RATE or not (peak := float(level.max())):
        return None
    end = np.flatnonzero(level > END_LEVEL * peak)[-1] + round(AFTER_END_SECONDS * RATE)
    hit = Hit(sound[: min(end, len(level))].astype(float) / peak)
    found = track(hit)
    if found.unpredicted > MOST_UNPREDICTED and _bass_share(hit) < LEAST_BASS:
        return None
    knots, points, steady = _harmonics(found)
    points[0] -= steady
    end_seconds = hit.seconds if len(hit.samples) < len(sound) else None
    envelope = Level(found.level_knots, decibels(peak * np.exp(found.log_level)), end_seconds)
    pitch = Curve(found.pitch_knots, np.exp(found.log_pitch))
    tone = Tone(pitch, envelope.louder(float(decibels(abs(steady)))), float(np.angle(steady)))
    points *= np.exp(-1j * tone.phase * np.arange(1, len(points) + 1))[:, None]
    return tone, Harmonics.of(knots, points, envelope)


def _harmonics(found: Track) -> tuple[np.ndarray, np.ndarray, complex]:
    """Knots, [harmonics, points] factors of sines along the track, and the fundamental's mean factor."""
    hit, turns = found.hit, found.turns
    cycles = hit.in_cycles(turns, cells := hit.cells_for(turns, CELLS, MOST_CELLS))
    knots, envelope = hit.waveform_knots(turns, CYCLES_APART, MOST_KNOTS), found.envelope(cycles.seconds)
    wavetable, count = Wavetable(cycles, knots, envelope, STIFFNESS), min(MOST_HARMONICS, (cells - 1) // 2)
    means = cycles.means[:, None]
    overtones = (means - wavetable.play(wavetable.fit(means, harmonics=1)))[:, 0]
    spectrum = np.fft.rfft(wavetable.fit(means)[..., 0], axis=0)[: count + 1]
    spectrum[0] = 0
    gains = _repeating(cycles, overtones / np.sqrt(envelope), wavetable.splines, count)
    attack_seconds = max(ATTACK_SECONDS, np.interp(ATTACK_CYCLES, turns, hit.moments))
    gains[0] = gains[:ATTACK_HARMONICS, Splines(knots).peaks() <= attack_seconds] = 1
    spectrum[1:] *= gains
    missed = means - wavetable.play(np.fft.irfft(spectrum, cells, axis=0)[..., None])
    shapes = wavetable.splines * envelope[:, None]
    points = spectrum[1:] * (2j / cells)
    points[0] += _fundamental(cycles, missed[:, 0], shapes)
    points /= np.sinc(np.arange(1, count + 1) / cells)[:, None]  # A cell's mean dulls the highs.
    weights = (cycles.widths * envelope) @ shapes
    above = (np.abs(points[::-1]) ** 2 @ weights).cumsum()
    kept = max(np.count_nonzero(above > LEAST_SHARE * above[-1]), 1)
    return knots, points[:kept], complex(points[0] @ weights / weights.sum())


def _repeating(cycles: Cycles, overtones: np.ndarray, splines: np.ndarray, count: int) -> np.ndarray:
    """[count, points] gains: 1 where a harmonic repeats, nearby or throughout, and 0 for noise."""
    numbers = np.arange(1, count + 1)
    spectra = np.fft.rfft((overtones * (cycles.widths > 0)).reshape(-1, cycles.cells))[:, numbers]
    pairs = spectra[1:] * spectra[:-1].conj()
    near = splines.reshape(len(spectra), cycles.cells, -1).mean(1).T
    in_time = np.vstack([near[:, 1:] + near[:, :-1], np.ones(len(pairs))])
    neighbours = np.exp(-0.5 * (np.log((numbers[:, None] + 1) / (numbers + 1)) / 0.2) ** 2)[1:]
    coherence = (in_time @ pairs.real[:, 1:] @ neighbours) / (
        in_time @ np.abs(pairs[:, 1:]) @ neighbours + 1e-30
    )
    return np.interp(np.maximum(coherence[:-1], coherence[-1]), COHERENCE, (0, 1)).T


def _fundamental(cycles: Cycles, values: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """The complex points of the fundamental alone that best fit `values`."""
    angle = 2 * np.pi * cycles.turns[:, None]
    design = np.hstack([shapes * np.sin(angle), shapes * np.cos(angle)])
    gram = design.T * cycles.widths @ design
    gram += np.diag(0.01 * gram.diagonal() + 1e-6 * gram.max())
    real, imaginary = np.linalg.solve(gram, design.T @ (cycles.widths * values)).reshape(2, -1)
    return real + 1j * imaginary


def _bass_share(hit: Hit) -> float:
    size = max(len(hit.samples), RATE // 4)
    power = np.abs(np.fft.rfft(hit.samples, size)) ** 2
    return float(power[np.fft.rfftfreq(size, 1 / RATE) < BASS_HZ].sum() / power.sum())


def _highest_hz(tone: Tone, pitched: Audio, rest: Audio, rate: int) -> float:
    """Up to where the harmonics outweigh the rest of a mono hit. Below it, the rest is mostly their error."""
    seconds = np.linspace(0, tone.pitch_hz.seconds[-1], 256)
    note = np.exp(np.average(np.log(tone.pitch_hz.at(seconds)), weights=tone.level_db.at(seconds) + 1e-30))
    edges = np.geomspace(1.5 * note, MOST_HARMONICS * note, 12)
    both = np.array([pitched, rest])[:, : round(seconds[-1] * rate)]
    power = np.abs(np.fft.rfft(both * np.hanning(both.shape[1]), size := next_fast_len(both.shape[1]))) ** 2
    bands = [np.histogram(np.fft.rfftfreq(size, 1 / rate), edges, weights=row)[0] for row in power]
    highest = edges[np.flatnonzero(np.append(True, bands[0] > bands[1]))[-1]]
    # Clipping makes more harmonics than a patch holds.
    return float(4 * highest if highest == edges[-1] else max(2**0.5 * highest, BASS_HZ))


def _as_channels(samples: Audio) -> Audio:
    array = np.asarray(samples)
    if array.dtype.kind != "f" or array.ndim not in (1, 2) or not array.size:
        raise KickdistError("Give a file, or floating-point samples as [frames] or [frames, channels].")
    channels = np.atleast_2d(array.T)
    if len(channels) > MOST_CHANNELS:
        raise KickdistError(f"The samples have {len(channels)} channels. Give them as [frames, channels].")
    if not np.abs(channels).max() <= MAX_LEVEL:
        raise KickdistError("The samples hold NaN, infinite or huge values.")
    return channels
