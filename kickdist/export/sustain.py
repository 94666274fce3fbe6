"""A tuned kick that holds: after its attack it settles into one waveform, which a sampler can repeat."""

import io
import math

import numpy as np
import soundfile

from kickdist.audio import RATE, Audio
from kickdist.audio.decoding import decode
from kickdist.audio.reading import mix
from kickdist.audio.resampling import resample
from kickdist.audio.sampler import SustainLoop
from kickdist.audio.shaping import fade
from kickdist.audio.writing import SUBTYPES, TAGS, wav_bytes
from kickdist.instrument.analysis import pitched_voices
from kickdist.instrument.curves import Curve, Level
from kickdist.instrument.finishing import PEAK
from kickdist.instrument.tone import ALIAS_FADE, Harmonics, Tone
from kickdist.metrics.notes import midi_number

HELD_LEVEL = 0.4
"""The kick is held where the RMS of a cycle has fallen to this share of its highest: -8 dB."""
HOLD_SECONDS = (0.04, 0.25)
"""The earliest and the latest moment for that."""
HANDOVER_CYCLES = 2
"""The kick gives way to the held waveform in the first, and the pitch reaches the note in all."""
LOOP_SECONDS = 0.25
"""So that whole cycles in whole samples miss the note by less than half a cent."""
RELEASE_SECONDS = 0.1
"""Follows the loop, for samplers that play on when the key is let go."""


def held_wav(wav: bytes, hertz: float) -> tuple[bytes, SustainLoop]:
    """For the file of a kick that is tuned to `hertz`. It keeps its rate, bit depth and tags."""
    kick = decode(wav, "the kick")
    channels, loop = held(kick.channels, kick.rate, hertz)
    with soundfile.SoundFile(io.BytesIO(wav)) as file:
        tags = {name: getattr(file, name) for name in TAGS}
        tags["software"] = tags["software"].partition(" (libsndfile")[0]
        bits = next(bits for bits, subtype in SUBTYPES.items() if subtype == file.subtype)
    return wav_bytes(channels.T, kick.rate, bits, tags, midi_number(hertz), [loop]), loop


def held(channels: Audio, rate: int, hertz: float) -> tuple[Audio, SustainLoop]:
    """[channels, frames] that start as `channels` do, and their loop of whole cycles."""
    mono, sine = mix(channels), Tone(Curve.constant(hertz), Level.constant(0))
    tone, harmonics = pitched_voices(resample(mono, rate, RATE)) or (sine, None)
    moment = _moment(mono, rate, hertz)
    cycles = math.ceil(LOOP_SECONDS * hertz)
    start, period = round(moment * rate), round(cycles * rate / hertz)
    handover, release = round(HANDOVER_CYCLES * rate / hertz), round(RELEASE_SECONDS * rate)
    loop = SustainLoop(start + handover, start + handover + period)
    frames = np.arange(loop.end + release)

    gliding, kept = fade(frames, loop.start, handover), fade(frames, start + rate / hertz, rate / hertz)
    pitch = gliding * tone.pitch_hz.at(frames / rate) + (1 - gliding) * (cycles * rate / period)
    angle = tone.phase + math.tau * (pitch.cumsum() - pitch / 2 - pitch[0] / 2) / rate
    factors = _factors(tone, harmonics, moment)[: max(int(ALIAS_FADE[0] * rate / pitch[start:].max()), 1)]
    steady = np.polynomial.polynomial.polyval(np.exp(1j * angle), [0, *factors]).imag
    cycle = np.abs(frames - start) < rate / max(pitch[start], hertz) / 2
    kick = np.pad(channels, ((0, 0), (0, len(frames))))[:, : len(frames)]
    level = min(kick[:, cycle].std() / steady[loop.start : loop.end].std(), PEAK / np.abs(steady).max())
    steady *= level * fade(frames, frames[-1], release - 1)
    return kept * kick + (1 - kept) * steady, loop


def _moment(kick: Audio, rate: int, hertz: float) -> float:
    """When to hold it. Half a cycle before it gets too quiet, since some kicks end abruptly."""
    cycle = round(rate / hertz)
    sums = np.pad(np.square(kick, dtype=float), (0, cycle)).cumsum()
    power = sums[cycle:] - sums[:-cycle]  # of the cycle that starts at each frame
    last = np.flatnonzero(power >= HELD_LEVEL**2 * power.max())[-1] / rate
    return min(float(np.clip(last, *HOLD_SECONDS)), 0.7 * len(kick) / rate)


def _factors(tone: Tone, harmonics: Harmonics | None, moment: float) -> np.ndarray:
    """The complex level of each harmonic at `moment`, from the fundamental on."""
    if harmonics is None:
        return np.ones(1)
    at = np.array([moment])
    factors = Curve(harmonics.level_db.seconds, harmonics.points).at(at)[:, 0]
    factors *= harmonics.envelope_db.at(at) if harmonics.envelope_db else 1
    factors[0] += tone.level_db.at(at).item()
    return factors
