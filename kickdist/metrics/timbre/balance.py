"""Depth, brightness and warmth: how a sound's power is shared between low and high frequencies."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from kickdist.audio import RATE, Audio
from kickdist.audio.shaping import without_padding
from kickdist.audio.spectra import frames
from kickdist.metrics.timbre import spectra
from kickdist.metrics.timbre.spectra import TINY, Floats, centroid, frequencies, log, share
from kickdist.metrics.timbre.zwicker import SpecificLoudness

RUMBLE_HZ = 20
BASS_HZ = 500
ABOVE_SUB_HZ = 100
TREBLE_HZ = 2000
RING_SAMPLES = 8192  # the filters have rung out, and the last frame has passed, this long after a sound
FILTER_SIZES = (16384, 24576, 32768, 40960, 55296)  # fast FFT lengths

BRIGHTNESS_FRAME = 2048
LEAST_TREBLE_SHARE = 1e-10

DEPTH_FRAME = 4096
QUIET_POWER = 1e-3  # a frame with less, in a sound whose peak is 1, adds no depth
PITCH_CONTRAST = 0.01
DECAY_FRAME = 256
DECAY_LEVEL = 0.01  # -40 dB

WARMTH_FRAME, WARMTH_HOP = 8192, 7168
FUNDAMENTAL_CONTRAST = 0.2
WARM_HZ = 260  # the warm range runs from the fundamental to here
SLOPE_START = 3.5  # times the fundamental
LATEST_SLOPE_START_HZ = 12000


class Bands(NamedTuple):
    """A sound without its rumble, at a peak of 1, and three parts of that."""

    whole: Audio
    bass: Audio
    above_sub: Audio
    treble: Audio


def split(sound: Audio) -> Bands:
    """Filter before framing: what a frame's edges leak from the bass would drown a kick's treble."""
    needed = len(without_padding(sound)) + RING_SAMPLES
    size = next(size for size in FILTER_SIZES if size >= needed)
    bands = fft.irfft(fft.rfft(sound, size) * _band_responses(size))[:, : len(sound)]
    bands /= np.abs(bands[0]).max()
    return Bands(*bands)


def brightness(bands: Bands) -> float:
    whole, treble, above_sub = (
        _frames(band, BRIGHTNESS_FRAME) for band in (bands.whole, bands.treble, bands.above_sub)
    )
    treble_share = share(np.vdot(treble, treble), np.vdot(whole, whole))
    centre_hz = centroid(_power_spectra(above_sub).sum(axis=0), frequencies(BRIGHTNESS_FRAME))
    return 4.61313 * log(treble_share, LEAST_TREBLE_SHARE) + 17.37889 * log(centre_hz, RUMBLE_HZ) + 17.43473


def depth(bands: Bands) -> float:
    power = _power_spectra(_frames(bands.whole, DEPTH_FRAME))
    energy = power.sum(axis=1)
    loud = energy > QUIET_POWER * spectra.window("hamming", DEPTH_FRAME).sum() ** 2 / DEPTH_FRAME

    bass = _frames(bands.bass, DEPTH_FRAME)[loud]
    bass_share = share(np.vdot(bass, bass), energy.sum())
    below_treble = power[loud] * _below_treble()
    centres = below_treble @ frequencies(DEPTH_FRAME) / (below_treble.sum(axis=1) + TINY)
    centre_hz = min(share(centres @ energy[loud], energy.sum()), TREBLE_HZ)
    decay = np.log10(_decay_seconds(bands.whole))
    mostly_bass = bass_share**10 / (bass_share**10 + 0.2)
    return float(
        -0.00437036 * centre_hz
        + 32.83743 * bass_share
        + (4.75086 + 3.87823 * bass_share - 0.85448 * mostly_bass) * decay
        - 14.21744 * log(_lowest_partial_hz(power.sum(axis=0)), RUMBLE_HZ)
        + 66.69534
    )


def warmth(sound: Audio, loudness: SpecificLoudness) -> float:
    """Weight in the low middle, under a spectrum that falls evenly."""
    # In double precision, because the slope runs through the weakest bins.
    framed = _tapered(sound.astype(np.float64), spectra.window(("tukey", 0.25), WARMTH_FRAME), WARMTH_HOP)
    power, hz = _power_spectra(framed).sum(axis=0), frequencies(WARMTH_FRAME)
    partials = spectra.peaks(power[None], FUNDAMENTAL_CONTRAST)
    warm_share = share(power[partials.bin[0] : np.searchsorted(hz, WARM_HZ)].sum(), power.sum())
    sloping = hz > min(SLOPE_START * partials.hz[0], LATEST_SLOPE_START_HZ)
    return float(
        -4.46426 * log(centroid(power, hz), RUMBLE_HZ)
        - 0.0881932 * np.average(loudness.between(8, 24), weights=loudness.rms)
        + 0.291565 * loudness.between(1, 4).mean()
        + 17.27473 * _straightness(np.log(hz[sloping], dtype=np.float64), np.log(power[sloping] + TINY))
        + 8.40334 * warm_share
        + 45.21212
    )


def _straightness(x: Floats, y: Floats) -> float:
    """R² of the best line through the points."""
    x, y = x - x.mean(), y - y.mean()
    return share((x @ y) ** 2, (x @ x) * (y @ y))


def _frames(band: Audio, size: int) -> Audio:
    return _tapered(band, spectra.window("hamming", size), size // 4)


def _tapered(audio: Audio, taper: Floats, hop: int) -> Audio:
    """Frames, each without its mean and then windowed."""
    framed = frames(audio, len(taper), hop)
    centred = framed - framed.mean(axis=1, keepdims=True)
    centred *= taper
    return centred


def _power_spectra(framed: Audio) -> Floats:
    """[frames, bins], one-sided: a row sums to its frame's energy."""
    power = np.square(np.abs(fft.rfft(framed)))
    power *= 2 / framed.shape[1]
    power[:, [0, -1]] /= 2
    return power


def _decay_seconds(sound: Audio) -> float:
    """From the loudest moment until the level has first fallen by 40 dB."""
    power = np.square(frames(sound, DECAY_FRAME, DECAY_FRAME)).sum(axis=1)
    falling = np.append(power[power.argmax() :], -1)
    return int(np.argmax(falling < DECAY_LEVEL**2 * falling[0])) * DECAY_FRAME / RATE


def _lowest_partial_hz(power: Floats) -> float:
    hz = spectra.peaks(power[None] - power.min(), PITCH_CONTRAST).hz
    return float(hz[np.argmax(hz > 0)])


def _response(kind: str, hz: float, size: int) -> np.ndarray:
    """Of three second-order Butterworth filters in a row, at the bins of an FFT."""
    return signal.freqz(*signal.butter(2, hz, kind, fs=RATE), fft.rfftfreq(size), fs=1)[1] ** 3


@cache
def _band_responses(size: int) -> np.ndarray:
    edges = ("lowpass", BASS_HZ), ("highpass", ABOVE_SUB_HZ), ("highpass", TREBLE_HZ)
    whole = _response("highpass", RUMBLE_HZ, size)
    responses = np.stack([whole, *(whole * _response(kind, hz, size) for kind, hz in edges)])
    return np.where(np.abs(responses) < 1e-12, 0, responses).astype(np.complex64)  # no denormal products


@cache
def _below_treble() -> Floats:
    gain = np.abs(_response("lowpass", TREBLE_HZ, DEPTH_FRAME)) ** 2
    return np.maximum(gain, 1e-15).astype(np.float32)
