"""The tail of a long sound, which training knows by the power of its bands and not as a waveform."""

from functools import cache

import numpy as np
from scipy import fft, signal

from kickdist.audio import RATE, Audio
from kickdist.audio.shaping import without_padding
from kickdist.ddsp.layout import BAND_CENTRES_HZ, Layout
from kickdist.instrument.noise import band_gains

SIZE, HOP = 8192, 4096
START = 3 * HOP
"""The sample at which the first spectrum begins. Its middle lies just before the waveform ends."""
FIRST_SECONDS = 0.5
"""The middle of the first frame. Each of the others lies half an octave later."""
STEP = 1024
"""Between the samples at which a patch's tail is worked out."""


def frames(layout: Layout) -> int:
    return max(int(2 * np.log2(layout.length / RATE / FIRST_SECONDS) + 1.5), 1)


def measure(sound: Audio, layout: Layout) -> np.ndarray:
    """[bands, frames]."""
    weights, tail = _pooling(layout), without_padding(sound)[START:]
    count = min(-(-len(tail) // HOP), len(weights))
    spans = np.lib.stride_tricks.sliding_window_view(np.pad(tail, (0, SIZE)), SIZE)[::HOP][:count]
    return frame_powers(spans).T @ weights[:count]


def sampling(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Samples, and the [samples, frames] weights that turn the powers there into what `measure` gives."""
    weights = _pooling(layout)
    samples = np.arange(START, max(layout.length, START + HOP), STEP)
    offsets = samples[:, None] - START - HOP * np.arange(len(weights))
    shares = np.interp(offsets, np.arange(SIZE), _window() ** 2, 0, 0) * STEP / np.square(_window()).sum()
    return samples.clip(max=layout.span), shares @ weights * layout.closing_window(samples)[:, None] ** 2


def frame_powers(spans: Audio) -> np.ndarray:
    """[spans, SIZE] → [spans, bands]."""
    return np.abs(fft.rfft(spans * _window())) ** 2 @ _bands()


def sine_frames(hz: np.ndarray) -> Audio:
    """Sines of unit power."""
    return np.sqrt(2) * np.sin(np.outer(2 * np.pi * hz / RATE, np.arange(SIZE)))


@cache
def _pooling(layout: Layout) -> np.ndarray:
    """[spectra, frames]: overlapping triangles that each sum to one."""
    middles = np.arange(START, max(layout.length, START + 1), HOP) + SIZE / 2
    places = (2 * np.log2(middles / RATE / FIRST_SECONDS)).clip(0, frames(layout) - 1)
    weights = np.maximum(1 - np.abs(places[:, None] - np.arange(frames(layout))), 0)
    return weights / np.maximum(weights.sum(0), 1e-9)


@cache
def _window() -> np.ndarray:
    return signal.get_window("blackmanharris", SIZE).astype(np.float32)


@cache
def _bands() -> np.ndarray:
    gains = band_gains(fft.rfftfreq(SIZE, 1 / RATE), BAND_CENTRES_HZ).T ** 2
    return (gains * 2 / SIZE / np.square(_window()).sum()).astype(np.float32)
