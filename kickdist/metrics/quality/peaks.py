"""Finding the peaks that belong to a tone rather than to noise."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import find_peaks, peak_prominences, peak_widths

from kickdist.audio import Audio

CYCLE_WIDTH = 64  # samples; narrower peaks are ripple on a cycle of the fundamental
TONE_HEIGHT = 0.05  # of full scale; below it the tone has ended


def wide_peaks(values: Audio, height: float, width: float, prominence: float = 0) -> NDArray[np.intp]:
    """The peaks that `scipy.signal.find_peaks` gives for the same conditions, found sooner.

    A prominence is a search for the next higher value, which in a decaying sound runs from every peak to
    the end. Only the peaks and the lowest point between each two decide it, so only they are searched.
    """
    peaks, _ = find_peaks(values, height=height)
    outline = np.empty(2 * len(peaks) + 1)
    outline[0::2] = np.minimum.reduceat(values, np.append(0, peaks))
    outline[1::2] = values[peaks]
    prominences, _, _ = peak_prominences(outline, np.arange(1, len(outline), 2))

    # Peaks of no measurable prominence have no width either, and SciPy would warn of them.
    prominent = prominences >= np.maximum(prominence, 4 * np.spacing(values[peaks]))
    peaks, prominences = peaks[prominent], prominences[prominent]
    limits = np.zeros_like(peaks), np.full_like(peaks, len(values) - 1)
    widths, *_ = peak_widths(values, peaks, prominence_data=(prominences, *limits))
    return peaks[widths >= width]


def tone_end(audio: Audio) -> int:
    """The sample at which the last audible cycle peaks, or 0 if there are fewer than two cycles."""
    peaks = wide_peaks(audio, TONE_HEIGHT, CYCLE_WIDTH)
    return int(peaks[-1]) if len(peaks) >= 2 else 0
