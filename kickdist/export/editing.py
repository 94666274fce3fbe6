"""From a user's recording or patch file to the files of its edited sound."""

import io
import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from hashlib import sha256
from pathlib import PurePath

import soundfile

from kickdist import __version__
from kickdist.audio import RATE_RANGE
from kickdist.audio.sampler import within
from kickdist.audio.writing import wav_bytes
from kickdist.data.hits import decode_hit
from kickdist.errors import check_integer
from kickdist.export.extras import extra_files, full_scale
from kickdist.export.names import plain
from kickdist.inference.editing import analysed, kept_loops
from kickdist.instrument import patchfile
from kickdist.instrument.editing import edited
from kickdist.instrument.edits import Edits
from kickdist.instrument.renderer import trimmed_length
from kickdist.metrics.notes import midi_number

BITS = {"PCM_S8": 16, "PCM_U8": 16, "PCM_16": 16, "PCM_32": 32, "FLOAT": 32, "DOUBLE": 32}
"""By libsndfile's name for a file's samples. All others are written with 24."""


def edited_files(
    content: bytes,
    name: str | PurePath,
    edits: Edits,
    extras: Collection[str] = (),
    rate: int | None = None,
    bits: int | None = None,
) -> dict[str, bytes]:
    """By file name, with the sound first. It has the source's rate and bit depth, unless others are given."""
    if rate is not None:
        check_integer("rate", rate, *RATE_RANGE)
    file_name = f"edited-{plain(PurePath(name).stem.removesuffix('.patch').removeprefix('edited-'))}.wav"
    is_same = not edits and rate is None and bits is None
    if patchfile.is_json(content) or PurePath(name).suffix.lower() == ".json":
        patch, recording = patchfile.from_json(content, name), None
    else:
        recording = decode_hit(content, name)
        is_same = is_same and content.startswith(b"RIFF") and not recording.truncated
        if is_same and not extras:
            return {file_name: content}
        patch = analysed(recording.channels.T, recording.rate, name)
    patch = edited(replace(patch, output_rate=rate or patch.output_rate), edits)
    audio, rate, bits = patch.render(), patch.output_rate or patch.rate, bits or _bits_of(content)
    audio = audio[: trimmed_length(audio, rate)] if patch.trimmed else audio
    root, loops = (recording.root, kept_loops(recording.loops, edits)) if recording else (None, ())
    root = midi_number(float(edits["note"])) if "note" in edits else root
    loops = within((loop.stretched(rate / patch.rate) for loop in loops), len(audio))
    recipe = {"source": sha256(content).hexdigest()[:16], "edits": dict(edits), "rate": rate}
    tags = {"comment": json.dumps(recipe), "software": f"kickdist {__version__}"}
    scale = full_scale(audio, bits)
    wav = content if is_same and recording else wav_bytes(audio / scale, rate, bits, tags, root, loops)
    return {file_name: wav, **extra_files(file_name, patch, extras, len(audio), bits, scale)}


def _bits_of(content: bytes) -> int:
    with suppress(soundfile.SoundFileError):
        return BITS.get(soundfile.info(io.BytesIO(content)).subtype, 24)
    return 24
