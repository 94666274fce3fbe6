"""Playing recorded audio along a new time axis: pitched sound cycle by cycle, and noise band by band.

Audio is [channels, frames]. `sources` gives, for each new frame, the old frame that it stands for.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from kickdist.audio import Audio
from kickdist.audio.shaping import fade

BAND_EDGES_HZ = 125 * 2.0 ** np.arange(8)
RINGING_SECONDS = 0.1
"""The room that the lowest band's filter needs, so as not to wrap round."""
HANDOVER_SECONDS = 0.004
ENVELOPE_SECONDS, ENVELOPE_GROWTH, ENVELOPE_CYCLES = 0.003, 0.1, 3
"""An envelope is sharp enough for a clap's bursts at first, and grows smoother with time."""
GRAIN_SECONDS = (0.004, 0.093)
GRAINS_IN_A_SOUND, GRAINS_AVERAGED, OVERLAP = 10, 6, 4
"""A single grain's spectrum has chance peaks, which would ring like metal if they were held."""


def bands(audio: Audio, edges_hz: Sequence[float], rate: int) -> Iterator[Audio]:
    """One band more than there are edges, from the lowest. They have no delay, and add up to `audio`."""
    frames = audio.shape[1]
    size = scipy.fft.next_fast_len(frames + round(RINGING_SECONDS * rate), real=True)
    spectrum, hertz = scipy.fft.rfft(audio, size), scipy.fft.rfftfreq(size, 1 / rate)
    octaves, below = np.log2(np.maximum(hertz, 1e-3)), np.zeros(len(hertz))
    for edge in (*edges_hz, 2 * rate):
        share = fade(octaves, np.log2(edge) + 0.5, 1)
        yield scipy.fft.irfft(spectrum * (share - below), size)[:, :frames]
        below = share


def cycles_at(audio: Audio, sources: np.ndarray, before: np.ndarray, after: np.ndarray) -> Audio:
    """Pitched audio whose phase was `before` at each old frame, and is `after` at each new one.

    Phases count cycles since the hit. Each frame is a blend of the two nearest its source that have the right
    phase. So the audio stays in step with a tone that makes the same change, and cannot beat against it.
    """
    behind = np.interp(sources, np.arange(len(before)), before) - after
    behind = np.maximum(behind, np.minimum(2 - after, 0))  # The attack's cycle is never repeated.
    whole = np.floor(behind)
    earlier, later = (_at_turns(audio, before, after + whole + cycle) for cycle in (0, 1))
    return later + (earlier - later) * fade(behind - whole, 1, 1)


def noise_at(audio: Audio, sources: np.ndarray, kept: int, rate: int) -> Audio:
    """Noise in which each octave has the level that it had at `sources`. The first `kept` frames stay.

    A shorter sound is the recording itself, damped. A longer one is new noise with the recording's spectrum.
    """
    frames, is_longer = len(sources), sources[-1] < len(sources) - 1.5
    audio = np.pad(audio, ((0, 0), (0, max(int(sources[-1]) + 2 - audio.shape[1], 0))))
    original = np.pad(audio[:, :frames], ((0, 0), (0, max(frames - audio.shape[1], 0))))
    if kept >= frames:
        return original
    carrier = _renewed(audio, sources, kept, rate) if is_longer else original
    edges = [edge for edge in BAND_EDGES_HZ if edge < rate / 2]
    sound, places = np.zeros_like(original), np.rint(sources).astype(int)
    pairs = zip(bands(audio, edges, rate), bands(carrier, edges, rate), strict=True)
    for hertz, (old, new) in zip([BAND_EDGES_HZ[0] / 2, *edges], pairs, strict=True):
        sound += new / _envelope(new, hertz, rate) * _envelope(old, hertz, rate)[:, places]
    share = fade(np.arange(frames), kept + HANDOVER_SECONDS * rate, HANDOVER_SECONDS * rate)
    if is_longer:  # Unrelated noises add in power.
        return original * np.sqrt(share) + sound * np.sqrt(1 - share)
    return original * share + sound * (1 - share)


def _at_turns(audio: Audio, turns: np.ndarray, wanted: np.ndarray) -> Audio:
    """The audio where its phase, which is `turns` at each frame, has the `wanted` values. Silent outside."""
    frames = np.interp(wanted, turns, np.arange(len(turns)))
    inside = (wanted > turns[0] - 1e-6) & (wanted < turns[-1] + 1e-6)
    return inside * np.array([scipy.ndimage.map_coordinates(row, [frames], mode="mirror") for row in audio])


def _envelope(audio: Audio, hertz: float, rate: int) -> Audio:
    """The RMS around each frame, for a band that starts at `hertz`. It is never zero."""
    frames = np.arange(audio.shape[1])
    width = np.maximum(max(ENVELOPE_SECONDS, ENVELOPE_CYCLES / hertz) * rate, ENVELOPE_GROWTH * frames)
    first = (frames - width / 2).clip(0).astype(int)
    last = (frames + width / 2 + 1).clip(max=len(frames)).astype(int)
    # Summed from the end, a quiet tail is not lost in the rounding of a loud start.
    remaining = np.pad(np.square(audio[:, ::-1]).cumsum(1)[:, ::-1], ((0, 0), (0, 1)))
    return np.sqrt((remaining[:, first] - remaining[:, last]) / (last - first)) + 1e-12


def _renewed(audio: Audio, sources: np.ndarray, kept: int, rate: int) -> Audio:
    """Steady noise with the spectrum that `audio` has near `sources`. Channels keep their relation."""
    seconds = np.clip((sources[-1] - kept) / rate / GRAINS_IN_A_SOUND, *GRAIN_SECONDS)
    hop = round(seconds * rate / OVERLAP)
    size = OVERLAP * hop
    window, heard = np.hanning(size + 1)[:-1], audio[:, : int(sources[-1]) + 2]
    steady = np.pad(heard / _envelope(heard, np.inf, rate), ((0, 0), (size // 2, size // 2)))
    spectra = scipy.fft.rfft(np.lib.stride_tricks.sliding_window_view(steady, size, 1)[:, ::hop] * window)
    power = scipy.ndimage.uniform_filter1d(np.abs(spectra) ** 2, GRAINS_AVERAGED * OVERLAP // 2, axis=1)
    spectra = np.sqrt(power.clip(0)) * np.exp(1j * np.angle(spectra))
    count = len(sources) // hop + OVERLAP
    chosen = (sources.take((np.arange(count) - 1) * hop, mode="clip") // hop).astype(int)
    turned = np.exp(2j * np.pi * np.random.RandomState(0).random((count, spectra.shape[2])))
    grains = (scipy.fft.irfft(spectra[:, chosen] * turned, size) * window).reshape(
        len(audio), count, OVERLAP, hop
    )
    noise = sum(grains[:, OVERLAP - 1 - part : count - part, part] for part in range(OVERLAP))
    return np.reshape(noise, (len(audio), -1))[:, : len(sources)]
