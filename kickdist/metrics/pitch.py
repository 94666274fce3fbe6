"""The settled pitch of a drum: the note that it rings at once its opening glide is over."""

from functools import cache

import numpy as np
import scipy

from kickdist.audio import RATE, Audio

PITCH_RANGE_HZ = (18.0, 1000.0)
"""From below the lowest kick to above the highest tom."""
DECIMATION = 16
"""Keeps what lies below 1.4 kHz, so that hiss does not pass for a tail."""
ANALYSIS_RATE = RATE / DECIMATION

ENDS_DB = (-36.0, -24.0)
"""A sound has ended once it stays this far below its peak. The second is for one that ends in noise."""
SPECTRUM_SIZE = 2**18
"""Bins of 0.01 Hz: under a cent at the lowest pitch."""
OVERSAMPLING = 16

MIN_CYCLES = 1.5
"""With fewer in its tail, a sound is a thump without a note."""
MIN_TAIL_SECONDS = 0.015
"""The ear hears anything shorter as a click."""
MIN_PURITY = 0.6
"""Share of the tail's power that must lie at the pitch and its first harmonics."""
HARMONICS = 3
"""Enough to cover a distorted kick."""
PARTIAL_WIDTH = 0.06
"""A partial may stray by this share of the pitch: a semitone."""

LOUDEST_HARMONICS = {4: 4.0, 3: 3.0, 2: 2.5}
"""Which harmonic the strongest partial may be, and the cycles of the fundamental that it takes to tell."""
FUNDAMENTAL_DB = -15.0
"""The weakest that a fundamental may be beside that harmonic."""
HARMONIC_ERROR = 0.015
"""How far it may lie from its place. The modes of a drum's skin seldom come so near to a whole ratio."""
SERIES_PURITY = 0.9
"""Share of the tail's power that must lie at all its harmonics."""


def settled_pitch(audio: Audio) -> float | None:
    """The fundamental in the second half of a 44.1 kHz sound's audible length, in Hz.

    That is the strongest frequency, unless it is a harmonic of a weaker one.
    None if no frequency stands out there, as in noise or a click.
    """
    lows = scipy.signal.resample_poly(audio.astype(np.float64), 1, DECIMATION, window=_low_pass())
    for end_db in ENDS_DB:
        audible = np.flatnonzero(np.abs(lows) > np.abs(audio).max() * 10 ** (end_db / 20))
        if len(audible) and (pitch := _clear_pitch(lows[(audible[0] + audible[-1]) // 2 : audible[-1]])):
            return pitch
    return None


def cents(hertz: float, reference_hz: float) -> float:
    """How far `hertz` lies above `reference_hz`, in hundredths of a semitone."""
    return float(1200 * np.log2(hertz / reference_hz))


@cache
def _low_pass() -> np.ndarray:
    """The one that `resample_poly` would design at each call."""
    return scipy.signal.firwin(20 * DECIMATION + 1, 1 / DECIMATION, window=("kaiser", 5.0))


def _clear_pitch(tail: np.ndarray) -> float | None:
    seconds = len(tail) / ANALYSIS_RATE
    if seconds < MIN_TAIL_SECONDS:
        return None
    window = np.hanning(len(tail))
    windowed = (tail - np.average(tail, weights=window)) * window
    size = min(2 ** int(np.ceil(np.log2(OVERSAMPLING * len(tail)))), max(SPECTRUM_SIZE, len(tail)))
    power = np.abs(scipy.fft.rfft(windowed, size)) ** 2
    hertz = scipy.fft.rfftfreq(size, 1 / ANALYSIS_RATE)
    pitch = _peak_hz(windowed, power) if size < SPECTRUM_SIZE else float(hertz[power.argmax()])
    if not PITCH_RANGE_HZ[0] <= pitch <= PITCH_RANGE_HZ[1] or pitch * seconds < MIN_CYCLES:
        return None
    for number, cycles in LOUDEST_HARMONICS.items():
        fundamental = pitch / number
        if (
            fundamental >= max(PITCH_RANGE_HZ[0], cycles / seconds)
            and _has_partial(fundamental, hertz, power)
            and _purity(fundamental, np.inf, hertz, power, seconds) >= SERIES_PURITY
        ):
            return fundamental
    return pitch if _purity(pitch, HARMONICS, hertz, power, seconds) >= MIN_PURITY else None


def _has_partial(wanted_hz: float, hertz: np.ndarray, power: np.ndarray) -> bool:
    """Whether the strongest frequency within half an octave is that one, and is strong enough."""
    low, high = np.searchsorted(hertz, [wanted_hz / 2**0.5, wanted_hz * 2**0.5])
    top = low + power[low:high].argmax()
    is_in_place = abs(hertz[top] - wanted_hz) <= HARMONIC_ERROR * wanted_hz + hertz[1] / 2
    return bool(is_in_place and power[top] >= power.max() * 10 ** (FUNDAMENTAL_DB / 10))


def _purity(pitch: float, harmonics: float, hertz: np.ndarray, power: np.ndarray, seconds: float) -> float:
    """The share of the power that lies at the first `harmonics` multiples of `pitch`."""
    nearest_harmonic = pitch * np.round(hertz / pitch).clip(1, harmonics)
    # The window alone spreads a steady partial over 1 / seconds to each side.
    is_partial = np.abs(hertz - nearest_harmonic) < 1 / seconds + PARTIAL_WIDTH * pitch
    return float(power[is_partial].sum() / power.sum())


def _peak_hz(windowed: np.ndarray, power: np.ndarray) -> float:
    """The strongest bin of a spectrum of `SPECTRUM_SIZE`, from the three that a coarser `power` points to."""
    top = int(power[1:-1].argmax()) + 1
    before, peak, after = np.log(power[top - 1 : top + 2] + 1e-300)
    shift = np.clip((after - before) / (2 * (2 * peak - before - after) + 1e-12), -1, 1)
    bins = round((top + shift) * SPECTRUM_SIZE / (2 * len(power) - 2)) + np.arange(-1, 2)
    turns = np.exp(np.outer(bins, np.arange(len(windowed))) * (-2j * np.pi / SPECTRUM_SIZE))
    return float(bins[np.abs(turns @ windowed).argmax()] * (1 / (SPECTRUM_SIZE * (1 / ANALYSIS_RATE))))
