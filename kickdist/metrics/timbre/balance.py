"""Depth and brightness: how a sound's power is shared between low and high frequencies."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from kickdist.audio import RATE, Audio
from kickdist.audio.shaping import without_padding
from kickdist.metrics.timbre import spectra
from kickdist.metrics.timbre.spectra import Floats, centroid, frequencies, log, share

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
    centre_hz = centroid(spectra.power_spectra(above_sub).sum(axis=0), frequencies(BRIGHTNESS_FRAME))
    return 4.61313 * log(treble_share, LEAST_TREBLE_SHARE) + 17.37889 * log(centre_hz, RUMBLE_HZ) + 17.43473


def depth(bands: Bands) -> float:
    power = spectra.power_spectra(_frames(bands.whole, DEPTH_FRAME))
    energy = power.sum(axis=1)
    loud = energy > QUIET_POWER * spectra.window("hamming", DEPTH_FRAME).sum() ** 2 / DEPTH_FRAME

    bass = _frames(bands.bass, DEPTH_FRAME)[loud]
    bass_share = share(np.vdot(bass, bass), energy.sum())
    below_treble = power[loud] * _below_treble()
    centres = below_treble @ frequencies(DEPTH_FRAME) / (below_treble.sum(axis=1) + spectra.TINY)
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


def _frames(band: Audio, size: int) -> Audio:
    return spectra.tapered(band, spectra.window("hamming", size), size // 4)


def _decay_seconds(sound: Audio) -> float:
    """From the loudest moment until the level has first fallen by 40 dB."""
    power = np.square(spectra.frames(sound, DECAY_FRAME, DECAY_FRAME)).sum(axis=1)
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
