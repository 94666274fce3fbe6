"""First guesses at a drum's pitch curve: paths along the ridges of a wavelet transform."""

import numpy as np
from scipy import fft, ndimage

from kickdist.audio import RATE
from kickdist.instrument.cycles import Hit

STEPS_PER_OCTAVE = 8
OCTAVES = np.arange(62) / STEPS_PER_OCTAVE
PITCHES_HZ = 20 * 2**OCTAVES
"""Up to 4 kHz, where the fastest glides start."""
WAVELET_OCTAVES = 0.3
FIRST_SECONDS, GROWTH = 0.005, 0.05
"""Each moment lies 5% further from 5 ms before the hit, since a glide slows down as it goes."""
LOW_BIASES = (0.05, 0.45, 1.0)
"""How much a path prefers a lower ridge to a louder one. The last finds a weak fundamental."""
SAME_PATH_OCTAVES = 0.35
LOCK_CELLS, LOCK_ROUNDS = 16, 3


def guesses(hit: Hit) -> list[np.ndarray]:
    """One to three different curves, in Hz at the hit's moments."""
    count = max(8, int(np.log1p(hit.seconds / FIRST_SECONDS) / GROWTH))
    seconds = np.geomspace(FIRST_SECONDS, hit.seconds + FIRST_SECONDS, count) - FIRST_SECONDS
    levels = _wavelet_levels(hit, seconds) + 1e-30
    loudest = levels.max(0)
    share = np.log(levels / loudest + 0.03)
    off_ridge = np.log(ndimage.maximum_filter1d(levels, STEPS_PER_OCTAVE - 1, axis=0) / levels)
    trust = np.clip(30 * loudest / loudest.max(), 0.05, 1)
    paths: list[np.ndarray] = []
    for bias in LOW_BIASES:
        path = _best_path(trust * (share - bias * (OCTAVES[:, None] + 3 * off_ridge)))
        if all(np.abs(path - other).max() > SAME_PATH_OCTAVES for other in paths):
            paths.append(path)
    return [_locked(hit, PITCHES_HZ[0] * 2 ** np.interp(hit.moments, seconds, path)) for path in paths]


def _wavelet_levels(hit: Hit, seconds: np.ndarray) -> np.ndarray:
    """[pitches, len(seconds)]. Each band is transformed back at the lowest rate that holds it."""
    size = fft.next_fast_len(len(hit.samples) + RATE // 5, real=True)
    spectrum, hertz = fft.rfft(hit.samples, size), fft.rfftfreq(size, 1 / RATE)
    octaves, levels = np.log2(np.maximum(hertz, 1e-3) / PITCHES_HZ[0]), []
    for octave in OCTAVES:
        bins = int(np.searchsorted(octaves, octave + 3.5 * WAVELET_OCTAVES))
        band = spectrum[:bins] * np.exp(-0.5 * ((octaves[:bins] - octave) / WAVELET_OCTAVES) ** 2)
        level = np.abs(fft.ifft(band, fft.next_fast_len(bins), norm="forward"))
        levels.append(np.interp(seconds * RATE / size * len(level), np.arange(len(level)), level))
    return np.array(levels)


def _best_path(merit: np.ndarray) -> np.ndarray:
    """Octaves at each moment, by Viterbi's search. A drum's pitch would rather fall than rise."""
    rise = OCTAVES[:, None] - OCTAVES
    cost = np.where(rise > 0, 10 * rise + 20 * rise**2, 4 * rise**2 - 0.3 * rise)
    total, sources = merit[:, 0], []
    for column in merit.T[1:]:
        sources.append((total - cost).argmax(1))
        total = (total - cost).max(1) + column
    path = [total.argmax()]
    for source in reversed(sources):
        path.append(source[path[-1]])
    return ndimage.gaussian_filter1d(OCTAVES[path[::-1]], 1.5, mode="nearest")


def _locked(hit: Hit, hertz: np.ndarray) -> np.ndarray:
    """The curve, corrected until the fundamental's phase stands still against it."""
    for _ in range(LOCK_ROUNDS):
        turns = hit.turns(hertz)
        if turns[-1] < 2:
            break
        cycles = hit.in_cycles(turns, LOCK_CELLS)
        phasors = (cycles.means * np.exp(-2j * np.pi * cycles.turns))[cycles.widths > 0]
        phasors = ndimage.convolve1d(phasors, np.bartlett(2 * LOCK_CELLS + 1), mode="constant")
        steps = phasors[1:] * phasors[:-1].conj()
        place = (np.arange(len(steps)) + 0.5) / LOCK_CELLS
        # Within a cycle of either end, the window is cut short and lets other harmonics through.
        weights = np.sqrt(np.abs(steps)) * np.clip(3 * np.minimum(place, place[::-1]) - 2, 0.001, 1)
        drift = np.angle(steps) * LOCK_CELLS / (2 * np.pi)
        drift, weights = ndimage.gaussian_filter1d([drift * weights, weights], LOCK_CELLS / 2)
        drift /= weights + 2e-3 * weights.max() + 1e-30
        hertz = hertz * (1 + np.interp(turns, place, drift.clip(-0.3, 0.3)))
    return hertz
