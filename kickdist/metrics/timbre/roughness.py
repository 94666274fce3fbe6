"""Roughness: beating between neighbouring partials, after Vassilakis."""

import numpy as np
from scipy import fft

from kickdist.audio import Audio
from kickdist.audio.spectra import frames
from kickdist.metrics.timbre import spectra

LEAD = 512  # samples of silence, so that the attack is not lost at the window's edge
FRAME = 2205  # 50 ms; frames overlap by half
FFT_SIZE = 4096
PEAK_CONTRAST = 0.01
SMOOTH = 0.01  # less beating than this rates 0

# A frame of noise has hundreds of partials. Each is paired with its nearest eight above, and then with one
# from the middle of each of these ever longer runs, which stands for its run.
RUNS = np.array([1] * 8 + [3, 3, 5, 5, 7, 11, 17, 31])
STEPS = np.cumsum(RUNS) - RUNS // 2
FARTHEST = 8  # on the dissonance curve, whose peak is at 0.22; nothing beats from here on

_WINDOW = np.hamming(FRAME + 2)[1:-1].astype(np.float32)


def roughness(sound: Audio) -> float:
    led = np.pad(sound, (LEAD, 0))
    count = 2 * len(led) // FRAME
    framed = frames(led, FRAME, 1)[np.arange(count - 1) * FRAME // 2]
    framed = framed[framed.any(axis=1)]
    if not len(framed):
        return 0.0
    beating = _beating(spectra.peaks(np.abs(fft.rfft(framed * _WINDOW, FFT_SIZE)), PEAK_CONTRAST)) / count
    return 13.98780 * spectra.log(beating, SMOOTH) + 48.97607 if beating >= SMOOTH else 0.0


def _beating(partials: spectra.Peaks) -> float:
    """The sum over the pairs of partials within each frame."""
    frame, _, hz, height = partials
    scale = 0.24 / (0.0207 * hz + 18.96)  # Sethares's fit to Plomp and Levelt's curves
    total = 0.0
    for step, run in zip(STEPS, RUNS, strict=True):
        together = frame[step:] == frame[:-step]
        if not together.any():
            break
        distance = np.where(together, np.minimum(scale[:-step] * (hz[step:] - hz[:-step]), FARTHEST), 0)
        dissonance = np.exp(-3.51 * distance) - np.exp(-5.75 * distance)
        low, high = height[:-step], height[step:]
        # Vassilakis has the weaker partial here. The regression was fitted with the stronger.
        fluctuation = 2 * np.maximum(low, high) / (low + high)
        strength = np.exp(0.1 * np.log(low * high) + 3.11 * np.log(fluctuation))
        total += 0.5 * run * float(strength @ dissonance)
    return float(total)
