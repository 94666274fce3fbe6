"""Named measurements of a one-shot's fine structure, by which a classifier may tell two sets apart.

The embedding describes what a sound is: how deep, long and bright. These describe how it is made: whether
its highs are impulses or steady noise, whether they ring, and what shape its waveform has.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import pairwise, zip_longest

import numpy as np
from scipy import fft, ndimage, signal

from kickdist.audio import RATE, Audio
from kickdist.audio.shaping import normalise

Cues = dict[str, np.ndarray]
"""Names, each with a value for every sound."""
_Readings = Iterator[tuple[str, np.ndarray]]

CHUNK_SAMPLES = 2**18
"""Analysed at once, which bounds the memory used."""
MASK_DB = -75.0
"""Pink noise at this level is added, so that dither, digital silence and rounding give nothing away."""
MASK_STRIDE = 7919

BANDS = ("0-90 Hz", "90-300 Hz", "0.3-1.2 kHz", "1.2-4 kHz", "4-10 kHz", "10-22 kHz")
CROSSOVERS_HZ = (90, 300, 1200, 4000, 10000)
UPPER_BANDS = BANDS[2:]
"""Wide enough for their envelopes to follow single impulses."""
EDGES_MS = (0, 4, 15, 45, 130, 370, 740, 1500, 3000)
"""Of the spans in which levels are read."""
TEXTURE_SPANS_MS = ((0, 15), (15, 45), (45, 130))
TONE_SPANS_MS = ((0, 45), (45, 370))
SHAPE_SPANS_MS = ((0, 15), (15, 45), (45, 130), (130, 370))
HEAD = 16384
"""Samples that hold all these spans."""
TREND_SAMPLES = 265
"""6 ms. What changes more slowly is a band's envelope, and what changes faster is its texture."""
SURROUNDINGS = 15
"""Bins of a spectrum that a partial stands out from."""
DECAYS_DB = (6, 20, 40, 55)
BLOCK = 512


def cues(sounds: Audio) -> Cues:
    """[n, length] one-shots → [n] values of each cue. Gain and polarity make no difference."""
    size = max(CHUNK_SAMPLES // sounds.shape[1], 1)
    chunks = [dict(_measure(sounds[start : start + size])) for start in range(0, len(sounds), size)]
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


def _measure(sounds: Audio) -> _Readings:
    sounds = normalise(np.asarray(sounds, np.float32))
    first_swing = np.take_along_axis(sounds, np.argmax(np.abs(sounds) > 0.5, 1)[:, None], 1)
    sounds = np.pad(sounds * np.sign(first_swing), ((0, 0), (0, max(HEAD - sounds.shape[1], 0))))
    length = sounds.shape[1]
    for sound in sounds:
        # Each has its own stretch of the noise, or a silent band's cues would have no spread to hide in.
        sound += np.roll(_mask(length), MASK_STRIDE * round(np.abs(sound).sum()))
    filters = _analytic_filters(length)
    size = 2 * (filters.shape[1] - 1)
    analytic = fft.ifft(fft.rfft(sounds, size)[:, None] * filters, size)[..., :length]
    power = dict(zip(BANDS, (analytic.real**2 + analytic.imag**2).swapaxes(0, 1), strict=True))
    body = analytic[:, 0] + analytic[:, 1]
    yield from _levels(power)
    yield from _impulsiveness(power, body)
    yield from _tonality(sounds)
    yield from _shape(sounds)
    yield from _body(body)
    yield from _decay(sounds)


def _levels(power: Mapping[str, np.ndarray]) -> _Readings:
    time = np.arange(_samples(45))
    for band, each in power.items():
        starts = [ms for ms in EDGES_MS if _samples(ms) < 0.9 * each.shape[1]]
        for start, end in zip_longest(starts, starts[1:]):
            yield f"level {band} {_named(start, end)}", np.log(_span(each, start, end).mean(1))
        attack = _span(each, 0, 45)
        yield f"delay {band}", np.log(attack @ time / attack.sum(1))


def _impulsiveness(power: Mapping[str, np.ndarray], body: np.ndarray) -> _Readings:
    """Impulses stand out of a band's trend, and strike all bands at once. Noise does neither."""
    texture = {}
    for band in UPPER_BANDS:
        level = np.log(_span(power[band], 0, 140) + 1e-12)
        texture[band] = level - ndimage.uniform_filter1d(level, TREND_SAMPLES)
    for start, end in TEXTURE_SPANS_MS:
        when = _named(start, end)
        ripples = {band: _span(each, start, end) for band, each in texture.items()}
        swells = {band: np.exp(each / 4) for band, each in ripples.items()}
        for band, ripple in ripples.items():
            yield f"spikiness {band} {when}", _peakedness(_span(power[band], start, end))
            yield f"flutter {band} {when}", np.log(ripple.std(1))
            yield f"flutter rate {band} {when}", np.log(np.abs(np.diff(ripple)).mean(1) / ripple.std(1))
        for lower, upper in pairwise(UPPER_BANDS):
            yield f"synchrony {lower} with {upper} {when}", _correlation(swells[lower], swells[upper])
        # Distortion makes its highs at the same point of each of the body's half cycles.
        phase = _span(body, start, end) / (np.abs(_span(body, start, end)) + 1e-9)
        for band in UPPER_BANDS[:2]:
            centred = swells[band] - swells[band].mean(1, keepdims=True)
            yield f"lock to the body {band} {when}", np.log(np.abs((centred * phase**2).mean(1)) + 1e-3)


def _tonality(sounds: Audio) -> _Readings:
    """An impulse has a smooth spectrum, noise a rough one, and partials stand far out of theirs."""
    for start, end in TONE_SPANS_MS:
        part = _span(sounds, start, end)
        window = signal.get_window(("tukey", 0.5), part.shape[1]).astype(np.float32)
        if not start:
            window[: len(window) // 2] = 1  # the sound has its own start
        size = fft.next_fast_len(len(window), real=True)
        power = np.abs(fft.rfft(part * window, size)) ** 2 + 1e-12
        relief = np.log(power) - ndimage.uniform_filter1d(np.log(power), SURROUNDINGS)
        edges = [hertz * size // RATE for hertz in (*CROSSOVERS_HZ[1:], 16000)]
        for band, (low, high) in zip(UPPER_BANDS, pairwise(edges), strict=True):
            yield f"spectral ripple {band} {_named(start, end)}", np.log(relief[:, low:high].std(1))
            yield f"tonality {band} {_named(start, end)}", _peakedness(power[:, low:high])


def _shape(sounds: Audio) -> _Readings:
    for start, end in SHAPE_SPANS_MS:
        wave, when = _span(sounds, start, end), _named(start, end)
        for name, each in (("waveform", wave), ("slope", np.diff(wave))):
            power = each**2
            yield f"{name} skew {when}", np.arcsinh((power * each).mean(1) / power.mean(1) ** 1.5)
            yield f"{name} kurtosis {when}", _peakedness(power)
        yield f"peak {when}", np.log(np.abs(wave).max(1))
    level = np.abs(sounds[:, :HEAD])
    yield "time at full level", np.log1p((level > 0.9).sum(1))
    yield "rise time", np.log1p(np.argmax(level > 0.5, 1))
    yield "time of the peak", np.log1p(level.argmax(1))


def _body(body: np.ndarray) -> _Readings:
    """One oscillator has a smooth envelope and pitch, where modes beat and a room adds echoes."""
    body = body[:, :HEAD:16]
    turns, level = body[:, 1:] * body[:, :-1].conj(), np.log(np.abs(body) + 1e-6)
    for start, end in SHAPE_SPANS_MS:
        part, when = slice(_samples(start) // 16, _samples(end) // 16), _named(start, end)
        turn = turns[:, part].mean(1)
        yield f"pitch {when}", np.log(np.abs(np.angle(turn)) + 0.01)
        yield f"pitch wobble {when}", np.log(1.0001 - np.abs(turn) / np.abs(turns[:, part]).mean(1))
        yield f"body ripple {when}", np.log(signal.detrend(level[:, part]).std(1) + 1e-3)


def _decay(sounds: Audio) -> _Readings:
    blocks = sounds[:, : sounds.shape[1] // BLOCK * BLOCK].reshape(len(sounds), -1, BLOCK)
    level = 20 * np.log10(ndimage.maximum_filter1d(np.abs(blocks).max(2), 3))
    times = {drop: np.log1p((level > -drop).sum(1)) for drop in DECAYS_DB}
    yield f"time within {DECAYS_DB[0]} dB", times[DECAYS_DB[0]]
    for louder, quieter in pairwise(DECAYS_DB):
        yield f"decay time from {louder} to {quieter} dB", times[quieter] - times[louder]
    yield "swelling", np.log1p(np.diff(level.clip(-DECAYS_DB[-1])).clip(0).sum(1))


def _samples(ms: int) -> int:
    return ms * RATE // 1000


def _span(signals: np.ndarray, start_ms: int, end_ms: int | None) -> np.ndarray:
    return signals[:, _samples(start_ms) : end_ms and _samples(end_ms)]


def _named(start_ms: int, end_ms: int | None) -> str:
    return f"{start_ms}-{end_ms} ms" if end_ms else f"after {start_ms} ms"


def _peakedness(power: np.ndarray) -> np.ndarray:
    """The logarithm of the kurtosis."""
    return np.log(np.square(power / power.mean(1, keepdims=True)).mean(1))


def _correlation(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return ((a * b).mean(1) - a.mean(1) * b.mean(1)) / (a.std(1) * b.std(1) + 1e-9)


@cache
def _mask(length: int) -> Audio:
    phases = np.random.RandomState(0).random(length // 2 + 1)  # its stream never changes
    pink = fft.irfft(np.exp(2j * np.pi * phases) / np.sqrt(fft.rfftfreq(length, 1 / RATE) + 20), length)
    return (pink * 10 ** (MASK_DB / 20) / pink.std()).astype(np.float32)


@cache
def _analytic_filters(length: int) -> np.ndarray:
    """[bands, bins], which add up to 2. The padding keeps the attack from wrapping into the tail."""
    hertz = fft.rfftfreq(2 * fft.next_fast_len(length // 2 + 2048), 1 / RATE)
    below = [1 / (1 + (hertz / crossover) ** 8) for crossover in CROSSOVERS_HZ]
    return 2 * np.diff(below, axis=0, prepend=0, append=1).astype(np.float32)
