"""Tuning a sound as a sampler does, by playing it faster or slower."""

from kickdist.audio import Audio
from kickdist.audio.resampling import shift_pitch
from kickdist.audio.shaping import fit_length
from kickdist.instrument.finishing import ATTEMPTS, CLOSE_ENOUGH_CENTS, TOLERANCE_CENTS
from kickdist.metrics.pitch import cents, settled_pitch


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
