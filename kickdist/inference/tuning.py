"""Tuning a drum to a note as a sampler would: by playing it faster or slower."""

from kickdist.audio import Audio
from kickdist.audio.resampling import shift_pitch
from kickdist.audio.shaping import fit_length
from kickdist.metrics.pitch import cents, settled_pitch

TOLERANCE_CENTS = 10.0
"""The most that a tuned sound may measure off its note: a tenth of a semitone."""
CLOSE_ENOUGH_CENTS = 2.0
ATTEMPTS = 6
"""Slowing a sound down cuts its tail off, which moves its settled pitch, so one shift may not do."""


def tune(audio: Audio, target_hz: float) -> Audio | None:
    """`audio` at the same length, settling at `target_hz`. None if it has no pitch that can be tuned."""
    semitones = 0.0
    shifted = audio
    attempts: list[tuple[float, Audio]] = []
    for _ in range(ATTEMPTS):
        if (pitch := settled_pitch(shifted)) is None:
            break
        error = cents(pitch, target_hz)
        if abs(error) <= CLOSE_ENOUGH_CENTS:
            return shifted
        if abs(error) <= TOLERANCE_CENTS:
            attempts.append((abs(error), shifted))
        semitones -= error / 100
        shifted = fit_length(shift_pitch(audio, semitones), len(audio))
    return min(attempts, key=lambda attempt: attempt[0])[1] if attempts else None
