"""Variants: changed copies of the sounds, which keep a network from learning a small corpus by heart."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.audio.filters import lowpass
from kickdist.audio.resampling import shift_pitch
from kickdist.audio.shaping import fit_length, normalise
from kickdist.config import Config
from kickdist.data.cache import Rows, cached_rows
from kickdist.data.corpus import Corpus

TAIL_SECONDS = 0.15
"""Time constant with which a change of the tail's level sets in."""


def deviations(count: int, random: np.random.Generator) -> list[float]:
    """Normal draws, held to two standard deviations: changes that are small, and as likely up as down."""
    return np.clip(random.normal(size=count), -2, 2).tolist()


def vary(
    sound: Audio,
    length: int,
    semitones: float,
    shelves_db: Mapping[int, float],
    drive: float = 0.0,
    damping: tuple[float, float] | None = None,
    tail_db: float = 0.0,
) -> Audio:
    """[length]: `sound` transposed, saturated, damped, equalised and given a louder or quieter tail.

    `shelves_db` is the gain above each frequency. `damping` is a frequency, and the time constant in
    seconds with which all above it dies away.
    """
    sound = fit_length(shift_pitch(sound, semitones), length)
    if drive:
        sound = np.tanh(drive * normalise(sound))
    if damping:
        hz, seconds = damping
        times = np.arange(length, dtype=np.float32) / RATE
        sound = _shelf(sound, hz, np.exp(-np.minimum(times / seconds, 20)), order=2)
    for hz, gain_db in shelves_db.items():
        sound = _shelf(sound, hz, 10 ** (gain_db / 20), order=1)
    return sound * np.exp(_tail(length) * (tail_db * np.log(10).item() / 20))


def cached_variants(
    corpus: Corpus,
    config: Config,
    key: object,
    shape: tuple[int, int],
    analyse: Callable[[], Iterable[Audio]],
) -> Rows:
    """The table that `analyse` makes of the variants that `config` asks for. `key` names the analysis."""
    settings = config.model_dump(mode="json", include={"seed", "variants", "layering"})
    return cached_rows(corpus.cache_key([key, settings]), shape, analyse)


def _shelf(sound: Audio, hz: float, gain: float | Audio, order: int) -> Audio:
    low = lowpass(sound, hz, order=order)
    return low + (sound - low) * gain


@cache
def _tail(length: int) -> Audio:
    return 1 - np.exp(-np.arange(length, dtype=np.float32) / (TAIL_SECONDS * RATE))
