"""Q4: how strong the spectral peaks above the strongest one are, once the pitch has settled."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import rfft, rfftfreq

from kickdist.audio import RATE, Audio
from kickdist.metrics.quality.lines import best_line
from kickdist.metrics.quality.peaks import tone_end, wide_peaks

SEGMENT = 8192  # samples; bins of 5.4 Hz keep a kick's harmonics apart
FREQUENCIES_HZ = rfftfreq(SEGMENT, 1 / RATE)
SWEEP_DIVISOR = 5  # the first fifth of the tone holds the pitch sweep, which would smear the peaks
PEAK_HEIGHT = 1e-9  # power per Hz; the thesis set this and the next two from the peaks in its kicks
PEAK_PROMINENCE = 2e-9  # power per Hz
PEAK_WIDTH = 1.2  # bins


@dataclass(frozen=True)
class Distortion:
    density: Audio  # power per Hz at `FREQUENCIES_HZ`; zero without a tone
    peaks: NDArray[np.intp]  # the bin of the strongest peak, then those of the peaks above it

    @property
    def score(self) -> float:
        powers = self.density[self.peaks]
        return float(np.linalg.norm(powers[1:]) / powers[0]) if powers.size else 0.0


def find_distortion(audio: Audio) -> Distortion:
    end = tone_end(audio)
    density = _welch(audio[end // SWEEP_DIVISOR : end]) if end else np.zeros_like(FREQUENCIES_HZ)
    peaks = wide_peaks(density, PEAK_HEIGHT, PEAK_WIDTH, PEAK_PROMINENCE)
    return Distortion(density, peaks[density[peaks].argmax() :] if peaks.size else peaks)


def _welch(audio: Audio) -> Audio:
    """What `scipy.signal.welch` gives with linear detrending, without its milliseconds of set-up."""
    size = min(SEGMENT, len(audio))
    segments = sliding_window_view(audio, size)[:: size - size // 2]
    window = np.hanning(size + 1)[:-1]
    spectra = rfft((segments - best_line(segments)) * window, SEGMENT)
    density = (spectra.real**2 + spectra.imag**2).mean(axis=0) / (RATE * (window @ window))
    density[1:-1] *= 2  # for the negative frequencies
    return density
