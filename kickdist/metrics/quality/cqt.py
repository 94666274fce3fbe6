"""The constant-Q transform behind Q2.

Q2 looks at 50 ms, while the lowest filter is 550 ms long, so the result depends on how the sound is
padded and decimated. This is the octave-by-octave scheme of Schörkhuber and Klapuri (2010) with the
choices of librosa 0.8.0, on which the thesis's figures rest. It is a fixed linear map up to the magnitude.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.signal.windows import hann

from kickdist.audio import RATE, Audio

BINS_PER_OCTAVE = 12
FREQUENCIES_HZ = 30.5 * 2 ** (np.arange(114) / BINS_PER_OCTAVE)  # B0 to 20.8 kHz
CYCLES = 1 / (2 ** (1 / BINS_PER_OCTAVE) - 1)  # in a filter whose band is one bin wide
HOP = 512  # samples at 44.1 kHz
HALVINGS = 8  # the top two octaves are analysed at 44.1 kHz, each lower one at half the rate before it
SPARSITY = 0.01  # the share of a filter's spectrum, weakest bins first, that is set to zero

# A Kaiser-windowed sinc with 16 zero crossings a side that passes 0.85 of the halved band.
_HALVING_FILTER = (0.425 * np.sinc(0.425 * np.arange(-32, 33)) * np.kaiser(65, 8.555504641634386))[1:-1]


def constant_q(audio: Audio) -> Audio:
    """Magnitudes, `[bins, frames]`, lowest bin first."""
    count = 1 + len(audio) // HOP
    octaves = [_respond(audio, _filters(0), HOP, count), _respond(audio, _filters(1), HOP, count)]
    for halvings in range(1, HALVINGS + 1):
        audio = _halve(audio)
        octaves.append(_respond(audio, _filters(1), HOP >> halvings, count))
    magnitudes = np.abs(np.concatenate(octaves[::-1])[-len(FREQUENCIES_HZ) :])
    return magnitudes * np.sqrt(CYCLES * RATE / FREQUENCIES_HZ)[:, None]


def _respond(audio: Audio, filters: NDArray[np.complex128], hop: int, count: int) -> NDArray[np.complex128]:
    return filters @ audio[_framing(len(audio), filters.shape[1], hop, count)]


@lru_cache(maxsize=64)
def _framing(length: int, size: int, hop: int, count: int) -> NDArray[np.intp]:
    """Indices, `[size, count]`, of centred frames in a sound that is reflected at its ends."""
    reflected = np.pad(np.arange(length), size // 2, mode="reflect")
    return reflected[np.add.outer(np.arange(size), hop * np.arange(count))]


def _halve(audio: Audio) -> Audio:
    """Half the rate. The odd sample left over becomes a zero."""
    delay = len(_HALVING_FILTER) // 2
    halved = np.convolve(audio, _HALVING_FILTER)[delay : delay + len(audio) : 2]
    halved[len(audio) // 2 :] = 0
    return halved


@cache
def _filters(octaves_from_top: int) -> NDArray[np.complex128]:
    """One octave's filters, `[bins, taps]`. At half the rate they serve the octave below."""
    periods = RATE / FREQUENCIES_HZ[-BINS_PER_OCTAVE:] * 2**octaves_from_top  # samples
    size = 2 ** int(np.ceil(np.log2(CYCLES * periods[0])))
    wavelets = np.zeros((BINS_PER_OCTAVE, size), dtype=np.complex128)
    for wavelet, period in zip(wavelets, periods, strict=True):
        time = np.arange(-CYCLES * period // 2, CYCLES * period // 2)
        window = hann(len(time), sym=False)
        start = (size - len(time)) // 2
        wavelet[start : start + len(time)] = np.exp(2j * np.pi * time / period) * window / window.sum()

    spectra = np.fft.fft(wavelets)[:, : size // 2 + 1]
    for spectrum in spectra:
        weakest_first = np.argsort(np.abs(spectrum))
        running_sum = np.cumsum(np.abs(spectrum[weakest_first]))
        spectrum[weakest_first[running_sum < SPARSITY * running_sum[-1]]] = 0
    return np.fft.fft(spectra, size) / size
