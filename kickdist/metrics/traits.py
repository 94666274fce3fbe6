"""Plain properties of a one-shot, by which faders are labelled. Each is on a logarithmic scale."""

import numpy as np
import scipy

from kickdist.audio import RATE, Audio
from kickdist.audio.spectra import stft

TRAITS = ("pitch", "length", "brightness", "click", "noise", "fullness", "bass")
FRAME = 512
CLICK_FRAMES = 2
"""23 ms."""
TOP_HZ = 2000
"""Where a drum's tone has given way to click and noise."""
BASS_HZ = 100
ENERGY_SHARE = 0.99
"""A sound's length is the time by which this much of its energy is spent."""
FLOOR_POWER = 1e-9


def traits(sounds: Audio) -> np.ndarray:
    """[n, length] one-shots at a peak of 1 → [n, len(TRAITS)]."""
    hertz = scipy.fft.rfftfreq(sounds.shape[1], 1 / RATE)[1:]
    power = np.abs(scipy.fft.rfft(sounds)[:, 1:]) ** 2 + FLOOR_POWER
    energy = np.square(sounds).cumsum(1) + FLOOR_POWER
    length = 1 + np.argmax(energy >= ENERGY_SHARE * energy[:, -1:], axis=1)
    spectra = stft(np.pad(sounds, ((0, 0), (FRAME // 2, FRAME // 2))), np.hanning(FRAME), FRAME)
    top = (np.abs(spectra[..., TOP_HZ * FRAME // RATE :]) ** 2).mean(2) / FRAME + FLOOR_POWER
    figures = {
        "pitch": np.exp(power**2 @ np.log(hertz) / (power**2).sum(1)),  # where the strongest partials lie
        "length": length,
        "brightness": np.sqrt(power) @ hertz / np.sqrt(power).sum(1),
        "click": top[:, :CLICK_FRAMES].mean(1),
        "noise": top[:, CLICK_FRAMES:].mean(1),
        "fullness": energy[:, -1] / length,  # how near its peak the sound stays while it lasts
        "bass": power[:, hertz < BASS_HZ].sum(1) / power.sum(1),
    }
    return np.log(np.stack([figures[name] for name in TRAITS], 1))
