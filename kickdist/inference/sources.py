"""The sounds that users start from: reading them, and knowing a model's own by their tags."""

import json
import logging
import os
from dataclasses import replace
from typing import Any

import numpy as np
import soundfile

from kickdist.audio import RATE, Audio
from kickdist.audio.reading import read
from kickdist.audio.shaping import one_shot
from kickdist.controls import CLASS
from kickdist.errors import KickdistError
from kickdist.files import expanded
from kickdist.inference.engine import Engine
from kickdist.inference.latent.controls import NOISE_SEED
from kickdist.inference.latent.point import Latent

log = logging.getLogger(__name__)

SAME_ERROR = 0.01
"""Of the peak: far above the rounding of 16 bits, and below any edit that can be heard."""


def point_of(model: Engine, source: object, refine: bool = True) -> Latent:
    """The point of a file or of samples: the one that its tags name, or else the nearest that is found."""
    latent, whole = model.steering(), as_sound(source)
    sound = one_shot(whole, model.length)
    if recognised := _recognised(model, source, sound):
        return recognised
    warn_of_losses(whole, model.length, source if isinstance(source, str | os.PathLike) else "The source")
    style = latent.encode(sound)
    if refine and (steps := model.config.latent.refinement_steps):
        style = latent.refine(style, sound, steps, model.request(0).controls)
    return Latent(style, NOISE_SEED, model.checksum)


def _recognised(model: Engine, source: object, sound: Audio) -> Latent | None:
    """The point that a file's tags name, if the file still sounds like it. An edited one does not."""
    origin = tagged_origin(source, model.checksum)
    if origin is None:
        return None
    try:
        request = model.request(**origin)
    except KickdistError:
        return None
    knobs = [control for control in model.player.controls if control.name != CLASS]
    if any(request.controls.get(knob.name) != knob.default for knob in knobs):
        return None  # a point does not hold the synth's own knobs
    if not is_same(model.sound(request).audio, sound):
        return None
    return replace(model.locate(request), note=request.note)


def as_sound(source: object) -> Audio:
    """From a file, or from mono samples at 44.1 kHz."""
    if isinstance(source, str | os.PathLike):
        return read(source)
    samples = np.asarray(source)
    if samples.ndim != 1 or samples.dtype.kind not in "fi":
        raise KickdistError("A source must be a file, a seed, or one channel of samples at 44.1 kHz.")
    if not np.isfinite(samples).all() or not samples.any():
        raise KickdistError("The source holds only silence, or NaN or infinite samples.")
    return samples.astype(np.float32)


def warn_of_losses(sound: Audio, length: int, name: object) -> None:
    """Say so if a model of this `length` would take only a part of `sound`."""
    from kickdist.data.preparing import prepare_sound

    record, _ = prepare_sound(sound, length, "", "")
    if record.likely_loop:
        log.warning("%s sounds like a loop, and only its start is used. Cut out one hit.", name)
    elif record.cut_short:
        log.warning(
            "%s lasts %.2f s, and this model cuts it at %.2f s. `kickdist reshape` keeps it whole, "
            "and so does a model trained with a longer --seconds.",
            *(name, record.audible / RATE, length / RATE),
        )


def tagged_origin(source: object, checksum: str) -> dict[str, Any] | None:
    """What to request of the model with `checksum` for this file, if its tags say that it came from there."""
    if not isinstance(source, str | os.PathLike):
        return None
    try:
        with soundfile.SoundFile(expanded(source)) as file:
            tags = json.loads(file.comment)
        if tags["checksum"] == checksum and "source" not in tags:
            note = tags["note"] if tags["tuned"] else None
            return {"seed": tags["candidate"], "controls": dict(tags["controls"]), "note": note}
    except (soundfile.SoundFileError, ValueError, TypeError, KeyError, RecursionError):
        pass
    return None


def is_same(audio: Audio, shot: Audio) -> bool:
    """Whether `audio` is the one-shot `shot`, but for its level."""
    return bool(np.abs(one_shot(audio, len(shot)) - shot).max() < SAME_ERROR)
