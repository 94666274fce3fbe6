"""A fixed description of a one-shot as one vector, for comparing sets of sounds. It has no weights.

Its parts are all in decibels or scaled to count like them, so that Euclidean distance is meaningful:

- levels from 20 Hz to 20 kHz over time, finely at the attack and coarsely in the tail;
- the pitch of the body over time, which bands are too wide to follow;
- how the attack is shaped, which tells a click from a burst of noise of the same level;
- how often the decay swells again.
"""

from functools import cache

import numpy as np
import scipy

from kickdist.audio import RATE, Audio
from kickdist.audio.spectra import power_spectrogram

CHUNK = 32
"""Sounds analysed at once, which bounds the memory used."""

FLOOR_POWER = 1e-8
"""-80 dB in one band, relative to the peak: under audible hiss, above the noise of 16-bit files."""

TIMES_MS = (0, 8, 20, 40, 75, 125, 200, 300, 430, 600, 850, 1200, 1700, 2400, 3400, 4800)
"""Where levels are read, as well as at the sound's end. Each reading blends into its neighbours."""
LAST_SHARE = 0.82
"""Of a sound's length. Later times are left to the reading at the end."""

BODY_DECIMATION = 16
"""The body is analysed at 2756 Hz, where long windows are cheap."""
BODY_RATE = RATE / BODY_DECIMATION
BODY_BANDS_HZ = (20, 40, 60, 90, 140, 220, 350, 550)
BODY_WINDOW = 128
"""46 ms: two cycles of a low kick."""
TOP_BANDS_HZ = (550, 900, 1500, 2500, 4000, 6500, 10000, 14500, 20000)
TOP_WINDOW = 256
"""6 ms: short enough to part the click from what follows."""

PITCH_RANGE_HZ = (20.0, 1000.0)
RESTING_HZ = 55.0
"""The pitch given to silence: that of a typical kick, so that it stands out least."""
PITCH_GATE_POWER = 1e-4
"""-40 dB: below this, a reading gives way to `RESTING_HZ`."""
DB_PER_OCTAVE = 24.0
"""A semitone counts as 2 dB."""

ATTACK_EDGES = (0, 22, 44, 88, 176, 353, 617, 1024)
"""Segments of the first 23 ms, in samples: from 0.5 ms long upward."""
CREST_WEIGHT = 4.0
"""The crest factor is one number among some two hundred, and alone tells a click from noise."""
SWELL_BLOCK = 32
"""12 ms at the body's rate."""
SWELL_WEIGHT = 4.0


def embed(sounds: Audio) -> np.ndarray:
    """[n, length] one-shots → [n, d], where d grows with the length. Gain and polarity do not count."""
    chunks = (sounds[start : start + CHUNK] for start in range(0, len(sounds), CHUNK))
    return np.concatenate([_embed_chunk(np.asarray(chunk, np.float32)) for chunk in chunks])


def _embed_chunk(sounds: Audio) -> np.ndarray:
    sounds = sounds / np.abs(sounds).max(1, keepdims=True).clip(np.finfo(np.float32).tiny)
    times = _times_ms(sounds.shape[1])
    sounds = np.pad(sounds, ((0, 0), (0, -sounds.shape[1] % (BODY_DECIMATION * SWELL_BLOCK))))
    body = _analytic_body(sounds)
    parts = (
        _levels(body.real, BODY_RATE, BODY_WINDOW, BODY_BANDS_HZ, times),
        _levels(sounds, RATE, TOP_WINDOW, TOP_BANDS_HZ, times),
        _pitch(body, times),
        _attack(sounds),
        _swell(body),
    )
    return np.concatenate(parts, 1, dtype=np.float32)


def _times_ms(length: int) -> tuple[int, ...]:
    end = 10 * (100 * length // RATE)
    return (*(time for time in TIMES_MS if time < LAST_SHARE * end), end)


def _decibels(power: np.ndarray, floor: float = FLOOR_POWER) -> np.ndarray:
    return 10 * np.log10(power + floor)


@cache
def _triangles(count: int, step: float, centres: tuple[int, ...]) -> np.ndarray:
    """[count, centres]: shares each point of an even grid between the two centres nearest to it."""
    grid = np.arange(count) * step
    return np.stack([np.interp(grid, centres, row) for row in np.eye(len(centres))], 1).astype(np.float32)


def _over_time(frames: np.ndarray, frame_rate: float, times_ms: tuple[int, ...]) -> np.ndarray:
    """Average the last axis around each of the times."""
    weights = _triangles(frames.shape[-1], 1000 / frame_rate, times_ms)
    return frames @ (weights / weights.sum(0))


def _analytic_body(sounds: Audio) -> np.ndarray:
    """The analytic signal of the lows, at `BODY_RATE`."""
    length = sounds.shape[1]
    size = length + length // 4  # The padding keeps the attack from wrapping into the tail.
    kept = size // BODY_DECIMATION
    roll_off = scipy.signal.get_window(("tukey", 0.5), kept)[kept // 2 :].astype(np.float32)
    lows = scipy.fft.rfft(sounds, size)[:, : kept // 2] * roll_off
    return scipy.fft.ifft(lows, kept)[:, : length // BODY_DECIMATION] * (2 / BODY_DECIMATION)


def _levels(
    sounds: Audio, rate: float, size: int, bands_hz: tuple[int, ...], times_ms: tuple[int, ...]
) -> np.ndarray:
    """Level of each band at each time, from a spectrogram with windows of `size` samples."""
    hop = min(size // 2, round(rate * TIMES_MS[1] / 1000))
    window = scipy.signal.get_window("blackmanharris", size).astype(np.float32)
    power = power_spectrogram(np.pad(sounds, ((0, 0), (size // 2, 0))), window, hop)
    bands = power @ _triangles(power.shape[-1], rate / size, bands_hz)  # [n, frames, bands]
    return _decibels(_over_time(bands.swapaxes(1, 2), rate / hop, times_ms)).reshape(len(sounds), -1)


def _pitch(body: np.ndarray, times_ms: tuple[int, ...]) -> np.ndarray:
    """Power-weighted instantaneous frequency at each time."""
    turn = _over_time(body[:, 1:] * body[:, :-1].conj(), BODY_RATE, times_ms)
    hertz = (np.angle(turn) * BODY_RATE / (2 * np.pi)).clip(*PITCH_RANGE_HZ)
    presence = np.abs(turn) / (np.abs(turn) + PITCH_GATE_POWER)
    return DB_PER_OCTAVE * presence * np.log2(hertz / RESTING_HZ)


def _attack(sounds: Audio) -> np.ndarray:
    """Fine envelopes of the first milliseconds and of their slope, and the slope's crest factor."""
    head = sounds[:, : ATTACK_EDGES[-1]]
    steepness = np.diff(head, prepend=0) ** 2
    envelopes = [
        _decibels(np.add.reduceat(power, ATTACK_EDGES[:-1], 1) / np.diff(ATTACK_EDGES), floor=1e-5)
        for power in (head**2, steepness)
    ]
    crest = _decibels(steepness.max(1, keepdims=True)) - _decibels(steepness.mean(1, keepdims=True))
    return np.concatenate([*envelopes, CREST_WEIGHT * crest], 1)


def _swell(body: np.ndarray) -> np.ndarray:
    """The sum of all rises in the body's audible envelope, compressed. A smooth decay has none."""
    power = (np.abs(body) ** 2).reshape(len(body), -1, SWELL_BLOCK).mean(2)
    rises = np.diff(_decibels(power, PITCH_GATE_POWER)).clip(0).sum(1, keepdims=True)
    return SWELL_WEIGHT * _decibels(rises, floor=1)
