"""The voice of noise in half-octave bands, and what sets a drum's noise apart from hiss.

*Ring* gathers a band's power into partials, as in metal and shells. *Grain* gathers it into bursts, as in
snare wires. All randomness comes from fixed tables, in which a patch names its places. They are drawn by
`RandomState`, whose stream NumPy has frozen.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Self

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.audio.resampling import resample
from kickdist.audio.shaping import fade
from kickdist.instrument.curves import ORDER, Level, Pieces

NOISE_CENTRES_HZ = 1900 * 2 ** (np.arange(-9, 8) / 2)
"""Half-octave bands from 84 Hz to 21 kHz."""
FIRST_TEXTURED = 5
"""The band of 475 Hz. Those below it have no grain."""
NOISE_OFFSETS = 32768
"""Places in each table at which a sound may start."""
PERIOD, LEAST_PERIOD = 65536, 8192
"""Samples after which noise repeats: 1.5 s, or less for a short ring."""

PARTIAL_WIDTH_HZ = 8.0
HIT, HIT_NOISE = 4096, 0.7
"""A hit starts with up to this share of plain noise, from which the partials emerge within 93 ms."""
METAL_RING = 0.7
"""A band that rings more than this does so from the start."""
PARTING_SECONDS = 0.4
"""The time constant with which partials that decay at their own rates part."""
UNHEARD_DB = -110.0
"""A band that never reaches this level is not worth the work of making it ring."""
LANES = 4
"""Transforms that NumPy does at once, in one vector register."""

GRAIN_SAMPLES = 128
GRAIN_START, GRAIN_ENTRY = 2048, 128
EARLY, CROSSFADE = 6144, 2048
"""Grain begins at 46 ms. It has one depth up to 116 ms or so, and another for the rest."""


@dataclass(frozen=True, eq=False)
class Ring:
    """Each band's spectrum is multiplied by exp(depth × a random field)."""

    depth: np.ndarray
    """[bands], from 0 for plain noise to about 3 for a few partials."""
    offset: int = 0
    """The place in the field, which decides where the partials lie."""
    period: int = PERIOD
    """A power of two. A shorter one takes every so many bins of the field, so it has the same partials."""
    decay_spread: float = 0.0
    """How far the partials' decays differ. Another field joins the first, at this share of the depth."""

    def play(self, row: int, band: int, phases: int, frames: int) -> Audio:
        """Noise of unit power, for the depth in `row`. `phases` is a place in the table of phases."""
        (bins, gains), stride = _band(band, self.period), PERIOD // self.period
        depth = np.float32(self.depth[row])

        def table(magnitudes: np.ndarray) -> Audio:
            spectrum = magnitudes * (self.period / math.sqrt(2)) * _phasors()[phases:][bins]
            return _around(_irfft(spectrum, bins, self.period), 0, frames)

        early = _unit(np.exp(depth * _field()[self.offset :: stride][bins]) * gains)
        if not self.decay_spread:
            return table(early)
        late = _unit(early * np.exp(self.decay_spread * depth * _field()[::-1][self.offset :: stride][bins]))
        share = 1 - np.exp(np.arange(frames, dtype=np.float32) / (-PARTING_SECONDS * RATE))
        power = 1 - 2 * (1 - early @ late) * share * (1 - share)
        return (table(early) * (1 - share) + table(late) * share) / np.sqrt(power)


@dataclass(frozen=True, eq=False)
class Noise:
    bands_hz: np.ndarray
    """[bands], each one of `NOISE_CENTRES_HZ`."""
    level_db: Level
    """[bands, points]: each band's RMS."""
    offset: int = 0
    """The place in the tables, which decides the waveform and not the character."""
    period: int = PERIOD
    """Samples in the table of plain noise."""
    attack_db: np.ndarray | None = None
    """A gain for each of the first samples at 44.1 kHz, such as a clap's bursts."""
    ring: Ring | None = None
    grain: tuple[float, float] | None = None
    """The depth of random bursts, early and late, from 0 to about 1."""

    def play(self, frames: int, rate: int) -> Audio:
        count = self.level_db.audible(math.ceil(frames * RATE / rate), RATE)
        pieces, bands = Pieces.of(self.level_db.seconds, RATE, count), self.bands(count, UNHEARD_DB)
        matrices = np.ascontiguousarray(
            pieces.polynomials(self.level_db.points).transpose(1, 2, 0), np.float32
        )
        terms = np.empty((ORDER, count), np.float32)
        for piece, span in pieces.spans(count):
            np.matmul(matrices[piece], bands[:, span], out=terms[:, span])
        sound = pieces.combine(terms)
        if self.attack_db is not None:
            sound[: len(self.attack_db)] *= np.exp(self.attack_db[:count] * (math.log(10) / 20))
        return resample(sound, RATE, rate)[:frames]

    def bands(self, frames: int, unheard_db: float = -math.inf) -> Audio:
        """[bands, frames] at 44.1 kHz and of unit power, with their ring and grain."""
        numbers = np.abs(np.log(self.bands_hz[:, None] / NOISE_CENTRES_HZ)).argmin(1).tolist()
        ringing = self._ringing(numbers, frames, unheard_db)
        gain, bands = self._grain(frames), np.empty((len(numbers), frames), np.float32)
        for row, band in enumerate(numbers):
            noise = ringing[row] if row in ringing else self._plain(band, frames)
            np.multiply(noise, gain if band >= FIRST_TEXTURED else 1, out=bands[row])
        return bands

    def _plain(self, band: int, frames: int) -> Audio:
        return _around(plain_noise(band, self.period), self.offset, frames)

    def _ringing(self, numbers: list[int], frames: int, unheard_db: float) -> dict[int, Audio]:
        """The bands that ring, by their rows."""
        if not self.ring:
            return {}
        hit, bands = _hit()[:frames], {}
        for row in np.flatnonzero(
            (self.ring.depth > 0) & (self.level_db.values.max(1) > unheard_db)
        ).tolist():
            share = hit * math.exp(-((self.ring.depth[row] / METAL_RING) ** 2))
            bands[row] = band = self.ring.play(row, numbers[row], self.offset, frames)
            band[:HIT] = band[:HIT] * np.sqrt(1 - share) + self._plain(numbers[row], len(hit)) * np.sqrt(
                share
            )
        return bands

    def _grain(self, frames: int) -> Audio | float:
        """A gain that keeps the mean power."""
        if not self.grain or frames <= GRAIN_START - GRAIN_ENTRY:
            return 1.0
        depth = np.full(frames, self.grain[1], np.float32)
        depth[:EARLY] = np.array(self.grain, np.float32) @ _grain_curves()[:, :frames]
        return np.exp((_around(_bursts(), self.offset, frames) - depth) * depth)

    def warped(self, start: float, factor: float) -> Self:
        """A ring that now lasts longer gets the longest period, or it would be heard to repeat."""
        ring = replace(self.ring, period=PERIOD) if self.ring and factor > 1 else self.ring
        return replace(self, level_db=self.level_db.warped(start, factor), ring=ring)


def band_gains(hz: np.ndarray, centres_hz: np.ndarray) -> np.ndarray:
    """[bands, len(hz)] gains of half-octave bands whose powers sum to one."""
    half_octaves = 2 * np.log2(np.maximum(hz, 1e-3) / centres_hz[:, None])
    return np.where(np.abs(half_octaves) < 1, np.cos(half_octaves * np.pi / 2), 0)


@lru_cache(maxsize=4 * len(NOISE_CENTRES_HZ))
def plain_noise(band: int, period: int) -> Audio:
    """One period of a band's noise, of unit power and independent of the other bands'."""
    (bins, gains), spectrum = _band(band, period), np.zeros(period // 2 + 1, complex)
    spectrum[bins] = gains * np.exp(1j * _phases(period)[band, bins])
    noise = np.fft.irfft(spectrum)
    return (noise / noise.std()).astype(np.float32)


@lru_cache(maxsize=1)
def _phases(period: int) -> np.ndarray:
    return np.random.RandomState(0).uniform(0, 2 * np.pi, (len(NOISE_CENTRES_HZ), period // 2 + 1))


@lru_cache(maxsize=8 * len(NOISE_CENTRES_HZ))
def _band(band: int, period: int) -> tuple[slice, np.ndarray]:
    """The bins that a band has in the spectrum of `period` samples, and its gains there."""
    centre, step = NOISE_CENTRES_HZ[band : band + 1], RATE / period
    bins = slice(int(centre[0] / 2**0.5 / step), min(int(centre[0] * 2**0.5 / step), period // 2) + 1)
    return bins, band_gains(np.arange(bins.start, bins.stop) * step, centre)[0].astype(np.float32)


def _irfft(values: np.ndarray, bins: slice, period: int) -> Audio:
    """Of a spectrum that is zero outside `bins`.

    A low band is `LANES` interleaved signals of a lower rate. Side by side, they take half the time.
    """
    if bins.stop > period // LANES // 2:
        spectrum = np.zeros(period // 2 + 1, np.complex64)
        spectrum[bins] = values
        return np.fft.irfft(spectrum)
    spectra = np.zeros((period // LANES // 2 + 1, LANES), np.complex64)
    spectra[bins] = values[:, None] * _advances(period)[bins]
    return np.fft.irfft(spectra, axis=0).reshape(-1)


@cache
def _advances(period: int) -> np.ndarray:
    """[bins, LANES]: each lane is one sample ahead of the one before."""
    turns = np.outer(np.arange(period // LANES // 2) / period, np.arange(LANES))
    return (np.exp(2j * np.pi * turns) / LANES).astype(np.complex64)


def _unit(magnitudes: np.ndarray) -> np.ndarray:
    return magnitudes / math.sqrt(magnitudes @ magnitudes)


def _around(table: Audio, offset: int, frames: int) -> Audio:
    """A table is one period, so it can be read round its end."""
    first = table[offset : offset + frames]
    if len(first) == frames:
        return first
    laps, rest = divmod(frames - len(first), len(table))
    return np.concatenate([first, *[table] * laps, table[:rest]])


def _smooth_field(seed: int, width: float) -> np.ndarray:
    """`PERIOD` random values of unit variance, of which about `width` in a row are alike."""
    spectrum = np.fft.rfft(np.random.RandomState(seed).standard_normal(PERIOD))
    field = np.fft.irfft(spectrum * np.exp(-0.5 * (np.pi * width * np.fft.rfftfreq(PERIOD)) ** 2))
    return (field / field.std()).astype(np.float32)


@cache
def _field() -> np.ndarray:
    return _smooth_field(1, PARTIAL_WIDTH_HZ * PERIOD / RATE)


@cache
def _bursts() -> np.ndarray:
    return _smooth_field(2, GRAIN_SAMPLES)


@cache
def _phasors() -> np.ndarray:
    angles = np.random.RandomState(0).uniform(0, 2 * np.pi, PERIOD // 2 + 1 + NOISE_OFFSETS)
    return np.exp(1j * angles).astype(np.complex64)


@cache
def _hit() -> np.ndarray:
    return (HIT_NOISE * fade(np.arange(HIT), HIT, HIT)).astype(np.float32)


@cache
def _grain_curves() -> np.ndarray:
    samples = np.arange(EARLY)
    early = fade(samples, EARLY, CROSSFADE)
    return np.array([early * (1 - fade(samples, GRAIN_START, GRAIN_ENTRY)), 1 - early], np.float32)
