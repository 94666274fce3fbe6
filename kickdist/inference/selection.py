"""From the raw candidates for a request to its one finished sound."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.audio.sampler import SustainLoop
from kickdist.inference.request import Request
from kickdist.inference.roles import ROLES, measure, misfit, roles_of
from kickdist.instrument.finishing import at_rate, finish
from kickdist.instrument.patch import Patch
from kickdist.instrument.tuning import tuning
from kickdist.metrics.artefacts import steady_tone_db, tail_noise_db
from kickdist.metrics.notes import note_hz

INAUDIBLE_DB = -80.0
"""Artefacts below this level cost nothing."""
Q_PER_DB = 0.02
"""Hiss at -55 dB costs 0.5, about the gap in Q between a typical real kick and a poor one."""
HIGHEST_KICK_HZ = 200
"""Sounds of an unknown drum count as kicks if most are centred below this."""

Cost = Callable[[Audio], float]


@dataclass(frozen=True)
class Sound:
    """A finished sound and how it came about."""

    audio: Audio
    request: Request
    candidate: int
    """The seed that gives this sound without best-of."""
    missed_note: bool = False
    """A note was asked for, but the sound has no pitch to tune and is left as it was."""
    drum: str | None = None
    """Its class."""
    end: int | None = None
    """Where a file of it ends, if that is before the model's length. Only zeros follow."""
    root: float | None = None
    """The MIDI note that it has from a user's file. A note that it is tuned to counts instead."""
    loops: tuple[SustainLoop, ...] = ()
    speed_semitones: float = 0.0
    """By which its candidate was played faster, to tune it."""
    patch: Patch | None = None
    """Only if the request has edits or extras."""


def select(request: Request, raw: Audio, seeds: Sequence[int] = (), cost: Cost | None = None) -> Sound:
    """Finish and tune `raw`, one row for each of `seeds` or the request's candidates, and keep the best.

    That is the one with the lowest `cost`, or else with the fewest `flaws`.
    """
    sounds = (_prepare(request, *each) for each in zip(seeds or request.candidates, raw, strict=True))
    if request.best_of == 1:
        best = next(sounds)
    else:
        best = min(sounds, key=lambda sound: (sound.missed_note, (cost or flaws)(sound.audio)))
    return replace(best, audio=at_rate(best.audio, request.rate))


def cost_for(drum: str | None, raw: Audio) -> Cost:
    """What ranks the candidates `raw`. Q describes kicks, so other drums go by real ones of their kind."""
    if roles := roles_of(drum or ""):
        is_kick = roles == ["kick"]
    else:
        is_kick = 2 ** np.median([measure(finish(each)).centre for each in raw]) < HIGHEST_KICK_HZ
    return flaws if is_kick else lambda audio: misfit(measure(audio), roles or list(ROLES))


def flaws(audio: Audio) -> float:
    """Q plus a cost for audible tail noise and steady tones, which Q does not hear. Lower is better."""
    from kickdist.metrics.quality import quality  # slow to import, and needed only for best-of

    excess_db = sum(max(0.0, level(audio) - INAUDIBLE_DB) for level in (tail_noise_db, steady_tone_db))
    return float(quality(audio, RATE).q + Q_PER_DB * excess_db)


def _prepare(request: Request, seed: int, raw: Audio) -> Sound:
    audio = finish(raw)
    if request.note is None:
        return Sound(audio, request, seed)
    if (tuned := tuning(audio, note_hz(request.note))) is None:
        return Sound(audio, request, seed, missed_note=True)
    return Sound(finish(tuned[1]), request, seed, speed_semitones=tuned[0])
