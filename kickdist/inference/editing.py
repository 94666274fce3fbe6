"""A request's edits, made on the patch of its sound."""

import logging
from dataclasses import replace

from kickdist.audio import Audio
from kickdist.audio.sampler import SustainLoop
from kickdist.inference.selection import Sound
from kickdist.instrument.editing import NoPitch, edited
from kickdist.instrument.edits import EDITS, Edits, effective
from kickdist.instrument.patch import Patch
from kickdist.instrument.renderer import trimmed_length
from kickdist.metrics.notes import note_hz

log = logging.getLogger(__name__)


def analysed(audio: Audio, rate: int, name: object = "the sound") -> Patch:
    """For [frames] or [frames, channels] that no patch has played."""
    from kickdist.instrument.analysis import analyse_channels  # slow to import

    return analyse_channels(audio.reshape(len(audio), -1).T, rate, name)


def with_edits(sound: Sound, patch: Patch, moves_note: bool) -> Sound:
    """`sound` as `patch` plays it after the request's edits. With `moves_note`, the note is one of them."""
    request, missed = sound.request, sound.missed_note and not moves_note
    edits = {**request.edits, "note": note_hz(str(request.note))} if moves_note else request.edits
    try:
        patch = edited(patch, edits)
    except NoPitch:
        patch, missed = edited(patch, request.edits), True
    if not edits:
        return replace(sound, patch=patch)
    audio = patch.render()
    end = trimmed_length(audio, request.rate) if patch.trimmed else None
    loops = kept_loops(sound.loops, edits)
    return replace(sound, audio=audio, patch=patch, missed_note=missed, end=end, loops=loops)


def kept_loops(loops: tuple[SustainLoop, ...], edits: Edits) -> tuple[SustainLoop, ...]:
    """A file's sustain loops, unless their ends would no longer meet their starts."""
    if loops and (breaking := [name for name in effective(edits) if not EDITS[name].keeps_loops]):
        log.warning("The sustain loop is left out, because it would click after the %s edit.", breaking[0])
        return ()
    return loops
