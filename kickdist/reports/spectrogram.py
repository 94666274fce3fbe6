"""A spectrogram that suits drums: log frequency, sharp in pitch in the bass and in time in the treble."""

import io
import math
from functools import cache

import numpy as np
from matplotlib import colormaps
from numpy.typing import NDArray
from PIL import Image

from kickdist.audio import RATE, Audio
from kickdist.audio.spectra import frames

LOW_HZ, HIGH_HZ = 25, 20000
ROWS = 112
HOP, MOST_COLUMNS = 128, 512
"""A longer sound gets a multiple of the hop, so that its picture costs no more."""
WINDOW_CYCLES = 14
"""A row's window is this many cycles long, from two hops to `SIZE`. Fewer would let the bass leak upward."""
SIZE = 4096
FLOOR_DB = -100
"""Low enough to show hiss at -80 dBFS, which is spread over many rows, but not 16-bit rounding."""
COLOURS = "magma"
SHADES = 60
HZ_LABELS = {100: "100", 1000: "1k", 10000: "10k"}


def spectrogram(sound: Audio) -> NDArray[np.float32]:
    """[ROWS, frames] from `FLOOR_DB` to 0, the level of a full-scale sine. The highest frequency is first."""
    hop = HOP * math.ceil(len(sound) / (HOP * MOST_COLUMNS))
    framed = frames(np.pad(sound.astype(np.float32), (SIZE // 2, SIZE // 2 - 1)), SIZE, hop)
    level = np.hypot(*np.split(_kernels(hop) @ np.ascontiguousarray(framed).T, 2))
    return 20 * np.log10(np.clip(level, 10 ** (FLOOR_DB / 20), 1))


def spectrogram_png(sound: Audio) -> bytes:
    """One pixel for each value, and no axes."""
    shades = np.rint((1 - spectrogram(sound) / FLOOR_DB) * (SHADES - 1))
    image = Image.fromarray(shades.astype(np.uint8))
    image.putpalette(colormaps[COLOURS](np.linspace(0, 1, SHADES), bytes=True)[:, :3].tobytes())
    png = io.BytesIO()
    image.save(png, "png")
    return png.getvalue()


def height_of(hz: float) -> float:
    """Where a frequency lies, from 0 at the bottom to 1 at the top."""
    return float(np.log(hz / LOW_HZ) / np.log(HIGH_HZ / LOW_HZ))


@cache
def _kernels(hop: int) -> NDArray[np.float32]:
    """[2 × ROWS, samples]: each row's windowed cosine, then each row's windowed sine."""
    cycles = np.geomspace(HIGH_HZ, LOW_HZ, ROWS)[:, None] / RATE  # per sample
    time = np.arange(SIZE) - SIZE // 2
    place = time / np.clip(WINDOW_CYCLES / cycles, 2 * hop, SIZE)
    window = np.where(np.abs(place) < 0.5, np.cos(np.pi * place) ** 4, 0)
    kernels = 2 * window / window.sum(axis=1, keepdims=True) * np.exp(2j * np.pi * cycles * time)
    return np.concatenate([kernels.real, kernels.imag]).astype(np.float32)
