"""From any array of samples to the sound that the five parts of Q judge."""

import math

import numpy as np
from numpy.typing import ArrayLike

from kickdist.audio import RATE, Audio
from kickdist.audio.filters import highpass
from kickdist.audio.resampling import resample
from kickdist.audio.shaping import normalise
from kickdist.audio.spectra import frames
from kickdist.errors import KickdistError

SILENCE_DB = 50  # below the loudest frame
RUMBLE_HZ = 10  # removes DC and leaves the lowest fundamental alone
HOP = 512  # samples between the frames whose level is measured
HOPS_PER_FRAME = 4
MOST_CHANNELS = 64  # more columns than this are samples: the array is on its side


def prepare(audio: ArrayLike, rate: float) -> Audio:
    """Mono at 44.1 kHz, trimmed, free of DC, with a peak of 1 unless silent. Never empty."""
    sound = as_mono(audio, rate)
    if not sound.size:  # shorter than one sample at 44.1 kHz
        return np.zeros(1)
    return normalise(highpass(sound[audible_span(sound, SILENCE_DB)], RUMBLE_HZ))


def audible_span(audio: Audio, range_db: float) -> slice:
    """From the first to the last frame within `range_db` of the loudest. Silence is kept whole."""
    padded = np.pad(audio, HOP * HOPS_PER_FRAME // 2, mode="reflect")
    hops = padded[: len(padded) // HOP * HOP].reshape(-1, HOP)
    energy = frames(np.einsum("ij,ij->i", hops, hops), HOPS_PER_FRAME, 1).sum(axis=1)
    audible = np.flatnonzero(energy >= energy.max() * 10 ** (-range_db / 10))
    start = min(int(audible[0]) * HOP, len(audio) - 1)
    return slice(start, min((int(audible[-1]) + 1) * HOP, len(audio)))


def as_mono(audio: ArrayLike, rate: float) -> Audio:
    """A user's array as float64 at 44.1 kHz: scaled to a peak of 1, and then its channels averaged."""
    if not 0 < rate < math.inf:
        raise KickdistError(f"The sample rate must be above zero, not {rate}.")
    try:
        samples = np.asarray(audio)
    except (TypeError, ValueError) as error:
        raise KickdistError(f"The audio is not an array of samples: {error}") from error
    if samples.dtype.kind not in "fiu":
        raise KickdistError("The audio must be an array of real numbers. To load a file, use kickdist.read.")
    if not samples.size:
        raise KickdistError("The audio is empty.")
    if samples.ndim not in (1, 2) or math.prod(samples.shape[1:]) > MOST_CHANNELS:
        raise KickdistError(f"The audio must be one sound, mono or [samples, channels], not {samples.shape}.")
    if not np.isfinite(samples).all():
        raise KickdistError("The audio holds NaN or infinite samples.")
    samples = np.asarray(samples, dtype=np.float64)
    samples = samples / (np.abs(samples).max() or 1)
    return resample(samples.mean(axis=1) if samples.ndim == 2 else samples, rate, RATE)
