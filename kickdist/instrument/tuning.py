"""Tuning a sound as a sampler does, by playing it faster or slower."""

from kickdist.audio import Audio
from kickdist.audio.resampling import shift_pitch
from kickdist.audio.shaping import fit_length
from kickdist.metrics.pitch import cents, settled_pitch

TOLERANCE_CENTS = 10.0
"""The most that a tuned sound may measure off its note: a tenth of a semitone."""
CLOSE_ENOUGH_CENTS = 2.0
ATTEMPTS = 6
"""Slowing a sound down cuts its tail off, which moves its settled pitch, so one shift may not do."""


def tuning(audio: Audio, target_hz: float) -> tuple[float, Audio] | None:
    """The semitones that make `audio` settle at `target_hz`, and the result. None without a pitch."""
    semitones, shifted, attempts = 0.0, audio, {}
    for _ in range(ATTEMPTS):
        if (pitch := settled_pitch(shifted)) is None:
            break
        error = cents(pitch, target_hz)
        if abs(error) <= TOLERANCE_CENTS:
            attempts[abs(error)] = semitones, shifted
        if abs(error) <= CLOSE_ENOUGH_CENTS:
            break
        semitones -= error / 100
        shifted = fit_length(shift_pitch(audio, semitones), len(audio))
    return attempts[min(attempts)] if attempts else None


def tune(audio: Audio, target_hz: float) -> Audio | None:
    """The result of `tuning` alone."""
    return found[1] if (found := tuning(audio, target_hz)) else None
