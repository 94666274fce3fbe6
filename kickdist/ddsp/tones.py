"""What analysis finds in each training sound: its pitch and harmonics, and how much of each band is noise."""

import logging
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from kickdist.audio import RATE, Audio
from kickdist.audio.filters import lowpass
from kickdist.audio.shaping import without_padding
from kickdist.data.cache import cached_rows
from kickdist.data.corpus import Corpus
from kickdist.data.store import Samples
from kickdist.data.variants import TAIL_SECONDS
from kickdist.ddsp.layout import BAND_CENTRES_HZ, OCTAVES, Layout
from kickdist.instrument.analysis import pitched_voices
from kickdist.instrument.curves import Curve
from kickdist.instrument.noise import band_gains
from kickdist.instrument.patch import Patch
from kickdist.instrument.tone import Harmonics, Tone
from kickdist.nn.portable import Array
from kickdist.parallel import spread

log = logging.getLogger(__name__)

TONES_VERSION = 1
"""Raise this when the analysis changes, so that cached ones are made again."""
SECONDS_EACH = 0.2
PLAYABLE_HZ = (18.0, 420.0)
"""A sound that settles outside the range of the generator's fundamental counts as having no pitch."""
WINDOW_SECONDS = (0.08, 0.2)
"""Noise is measured over as long as the sound has lasted, within these limits."""
ANALYSIS_ERROR = 0.1
"""Of a band's amplitude. So little is what the analysis missed, and not noise."""
SHAPE_HARMONICS, SHAPE_GAIN = 32, 5
"""The harmonics that an outline takes in, and their weight beside the levels."""


class Tones(NamedTuple):
    """At each of `Layout.moments`, for one sound or a batch."""

    log_pitch: Array  # [moments], in octaves above 1 Hz. All are 0 for a sound with no pitch.
    harmonics: Array  # [moments, harmonics, 2], as in `Cycles`, with the fundamental's phase at zero

    @classmethod
    def size_of_shapes(cls, layout: Layout) -> int:
        shape = (1, len(layout.moments))
        return (
            layout.harmonics
            and cls(np.zeros(shape), np.zeros((*shape, layout.harmonics, 2))).shapes(layout).size
        )

    def shapes(self, layout: Layout) -> Array:
        """[batch, size]: the glide, and the waveform at two moments, which levels alone do not show."""
        parts = self.harmonics[:, layout.noise_moments[:2], 1:SHAPE_HARMONICS]
        power = np.square(self.harmonics).sum(3)
        relative = parts / (np.sqrt(power.sum(2).max(1))[:, None, None, None] + 1e-9)
        compressed = relative / (np.square(relative).sum(3, keepdims=True) + 1e-4) ** 0.25
        glide = (self.log_pitch - np.where(self.log_pitch > 0, 6, 0))[:, 2:12]
        return np.c_[glide, SHAPE_GAIN * compressed.reshape(len(parts), -1)].astype(np.float32)


class Descriptions:
    """Made once, and then read from the corpus's cache."""

    def __init__(self, corpus: Corpus, layout: Layout) -> None:
        self._layout, moments = layout, len(layout.moments)
        self._shapes = (
            (moments,),
            (moments, layout.harmonics, 2),
            (2, len(layout.noise_moments), len(OCTAVES)),
        )
        self._ends = np.cumsum([np.prod(shape) for shape in self._shapes])

        def analyse() -> Iterator[np.ndarray]:
            log.info("Finding the harmonics of %d sounds.", len(corpus))
            return spread(partial(_row, corpus.samples, layout), range(len(corpus)), SECONDS_EACH)

        key = corpus.cache_key(["tones", TONES_VERSION, layout.harmonics])
        self._rows = cached_rows(key, (len(corpus), int(self._ends[-1])), analyse)

    def noise(self, sounds: np.ndarray) -> np.ndarray:
        """[sounds, 2, noise moments, octaves]: the power of the noise, and of the whole sound."""
        return self._take(sounds)[2]

    def tones(self, sounds: np.ndarray, semitones: np.ndarray, tail_db: np.ndarray) -> Tones:
        """Of variants, which are played faster and have their tails changed."""
        (log_pitch, harmonics, _), moments = self._take(sounds), self._layout.moments
        places = np.interp(moments * 2 ** (semitones[:, None] / 12), moments, np.arange(len(moments)))
        shares = np.maximum(1 - np.abs(places[..., None] - np.arange(len(moments))), 0).astype(np.float32)
        log_pitch = (shares @ log_pitch[..., None])[..., 0] + semitones[:, None] / 12 * (log_pitch > 0)
        gains = 10 ** (tail_db[:, None] / 20 * (1 - np.exp(-moments / TAIL_SECONDS)))
        # Neighbouring moments can cancel, so levels are interpolated apart from phases.
        levels = shares @ np.linalg.norm(harmonics, axis=3) * gains[..., None]
        phases = np.take_along_axis(harmonics, places.round().astype(int)[..., None, None], 1)
        phases /= np.linalg.norm(phases, axis=3, keepdims=True) + 1e-12
        return Tones(log_pitch.astype(np.float32), (phases * levels[..., None]).astype(np.float32))

    def _take(self, sounds: np.ndarray) -> list[np.ndarray]:
        parts = np.split(self._rows.take(sounds), self._ends[:-1], 1)
        return [part.reshape(-1, *shape) for part, shape in zip(parts, self._shapes, strict=True)]


def upright(sound: Audio) -> Audio:
    """The polarity in which the first big swing of the low end is upward. Both sound the same."""
    low = lowpass(sound, 300, order=2)
    return -sound if low[np.argmax(np.abs(low) > 0.4 * np.abs(low).max())] < 0 else sound


def describe(sound: Audio, layout: Layout) -> tuple[Tones, np.ndarray]:
    """For one sound that starts at its hit. The second is as `Descriptions.noise` gives it."""
    moments = layout.moments
    tones = Tones(np.zeros(len(moments)), np.zeros((len(moments), layout.harmonics, 2)))
    if not (voices := pitched_voices(sound)):
        return tones, _noise(sound, sound, np.zeros_like(sound), layout)
    tone, harmonics = voices
    pitch = tone.pitch_hz.at(moments)
    if (
        PLAYABLE_HZ[0]
        < np.average(pitch, weights=tone.level_db.at(moments) * moments + 1e-12)
        < PLAYABLE_HZ[1]
    ):
        parts = _turned(tone, harmonics, moments, layout.harmonics) * (moments * RATE < len(sound))[:, None]
        tones = Tones(np.log2(pitch), np.stack([parts.real, parts.imag], 2))
    rest = sound - Patch(len(sound) / RATE, tone, harmonics).render()
    turns = tone.pitch_hz.play(len(sound), RATE).cumsum(dtype=float) / RATE
    return tones, _noise(sound, rest, np.interp(turns - 1, turns, rest, 0), layout)


def _row(samples: Samples, layout: Layout, index: int) -> np.ndarray:
    tones, noise = describe(without_padding(upright(samples[index])), layout)
    return np.concatenate([each.flatten() for each in (*tones, noise)])


def _turned(tone: Tone, harmonics: Harmonics, moments: np.ndarray, count: int) -> np.ndarray:
    """[moments, count] complex factors of sines, each cycle shifted until its fundamental has phase zero."""
    knots, envelope = harmonics.level_db.seconds, harmonics.envelope_db
    parts = np.zeros((len(moments), count), complex)
    found = Curve(knots, harmonics.points[:count]).at(moments).T
    parts[:, : found.shape[1]] = found * (envelope.at(moments)[:, None] if envelope else 1)
    parts[:, 0] += tone.level_db.at(moments)
    return parts * np.exp(-1j * np.angle(parts[:, :1]) * np.arange(1, count + 1))


def _noise(sound: Audio, rest: Audio, earlier: Audio, layout: Layout) -> np.ndarray:
    """`earlier` is the rest one cycle before. What the two have in common is tonal, at any frequency."""
    powers = np.zeros((2, len(layout.noise_moments), len(OCTAVES)))
    for column, moment in enumerate(layout.moments[layout.noise_moments]):
        size = 2 * round(np.clip(moment, *WINDOW_SECONDS) * RATE / 2)
        spans, window = np.zeros((3, size)), np.hanning(size)
        found = np.array([each[round(moment * RATE) - size // 2 :][:size] for each in (sound, rest, earlier)])
        spans[:, : found.shape[1]] = found
        whole, now, before = fft.rfft(spans * window) * np.sqrt(2 / size / (window @ window))
        bands = (OCTAVES @ band_gains(fft.rfftfreq(size, 1 / RATE), BAND_CENTRES_HZ) ** 2).T
        total, power, power_before = np.abs([whole, now, before]) ** 2 @ bands + 1e-14
        coherence = np.abs(now * before.conj() @ bands) ** 2 / (power * power_before)
        chance = (2 / bands.sum(0)).clip(max=0.9)
        share = (power / total).clip(max=1) * (1 - np.sqrt(((coherence - chance) / (1 - chance)).clip(0, 1)))
        powers[:, column] = (
            total * ((np.sqrt(share) - ANALYSIS_ERROR).clip(0) / (1 - ANALYSIS_ERROR)) ** 2,
            total,
        )
    return powers
