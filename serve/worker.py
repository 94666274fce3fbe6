"""The backend that computes in its own process. Each replica has one."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from kickdist.audio.decoding import decode
from kickdist.audio.reading import read_bytes, to_sound
from kickdist.export.writing import extras_of, wav_of
from kickdist.inference.latent.point import Latent
from kickdist.inference.model import Model
from kickdist.inference.request import Request
from kickdist.inference.reshaping import Reshaper
from kickdist.inference.selection import Sound
from kickdist.metrics.quality import quality
from kickdist.metrics.scoring import Score
from serve.backend import EncodedSound, Refusal, T, Upload, allowance, blaming
from serve.passes import Job, Rendered, render_all

MAX_RESHAPED_SAMPLES = 50_000_000
"""In one answer, over all its sounds and channels."""

Submit = Callable[[Sequence[Job]], Awaitable[list[Rendered | Refusal]]]


class Worker:
    """A thread for each kind of work, so that the event loop stays free and no kind waits for another."""

    def __init__(self, batch: int = 16, submit: Submit | None = None) -> None:
        """A replica gives a `submit` that merges one caller's jobs with those of others before `render`."""
        self.batch, self._submit = batch, submit or self.render
        self._rendering, self._finishing, self._scoring, self._slow = map(ThreadPoolExecutor, [1] * 4)
        self._editing = ThreadPoolExecutor(1)

    async def generate(self, model: Model, requests: Sequence[Request], bits: int) -> list[EncodedSound]:
        """A pass's worth at a time, so that a large order takes turns with small ones."""
        share = max(1, allowance(model, self.batch) // requests[0].best_of)
        finishing = self._finishing
        if requests[0].edits or requests[0].extras:  # One of these can take as long as a whole pass.
            share, finishing = 1, self._editing
        sounds: list[EncodedSound] = []
        for start in range(0, len(requests), share):
            jobs = [Job(model, request) for request in requests[start : start + share]]
            outcomes = await self._submit(jobs)
            sounds += await asyncio.wrap_future(finishing.submit(_finish_all, jobs, outcomes, bits))
        return sounds

    async def render(self, jobs: Sequence[Job]) -> list[Rendered | Refusal]:
        return await asyncio.wrap_future(self._rendering.submit(render_all, jobs, self.batch))

    async def score(self, upload: Upload, with_timbre: bool) -> Score:
        with blaming("file"):
            return await asyncio.wrap_future(self._scoring.submit(_score, upload, with_timbre))

    async def invert(self, model: Model, upload: Upload, field: str) -> Latent:
        return await self.run(model, field, invert, upload)

    async def run(self, model: Model, field: str, work: Callable[..., T], *arguments: object) -> T:
        with blaming(field):
            return await asyncio.wrap_future(self._slow.submit(work, model, *arguments))

    async def replicas(self) -> int:
        return 1


def _score(upload: Upload, with_timbre: bool) -> Score:
    sound = read_bytes(upload.content, upload.name)
    return Score.of(sound, quality(sound), with_timbre)


def invert(model: Model, upload: Upload) -> Latent:
    """From a file, because a model knows its own sounds by their tags."""
    read_bytes(upload.content, upload.name)  # refuses it by the caller's name for it
    with TemporaryDirectory() as folder:
        (path := Path(folder, "upload")).write_bytes(upload.content)
        return model.invert(path)


def _finish_all(jobs: Sequence[Job], outcomes: Sequence[Rendered | Refusal], bits: int) -> list[EncodedSound]:
    return [_finish(job, outcome, bits) for job, outcome in zip(jobs, outcomes, strict=True)]


def _finish(job: Job, outcome: Rendered | Refusal, bits: int) -> EncodedSound:
    if isinstance(outcome, Refusal):
        raise outcome
    with blaming("model"):  # it made silence or NaN
        return _encoded(job.model, job.model.finish(job.request, outcome.candidates), bits, outcome.pass_size)


def reshape(model: Model, upload: Upload, requests: Sequence[Request], bits: int) -> list[EncodedSound]:
    reshaper = _reshaper(model, upload)
    (channels, frames), first = reshaper.recording.channels.shape, requests[0]
    samples = max(frames, round(first.seconds(0) * reshaper.recording.rate)) * channels * first.tracks
    if (most := MAX_RESHAPED_SAMPLES // samples) < len(requests):
        raise Refusal(422, f"count should be at most {most} for a recording this long.", "count")
    return [_encoded(model, reshaper.sound(request), bits, 1) for request in requests]


def edit(_: Model, upload: Upload, *options: Any) -> dict[str, bytes]:
    """`options` are those of `edited_files`."""
    from kickdist.export.editing import edited_files  # slow to import

    return edited_files(upload.content, upload.name, *options)


@lru_cache(maxsize=2)
def _reshaper(model: Model, upload: Upload) -> Reshaper:
    """Kept, because the studio sends its file again at each move of a fader."""
    recording = decode(upload.content, upload.name)
    to_sound(recording, upload.name)
    return Reshaper(model, recording)


def _encoded(model: Model, sound: Sound, bits: int, pass_size: int) -> EncodedSound:
    request = sound.request
    return EncodedSound(
        wav=wav_of(model, sound, bits),
        seed=request.seed,
        candidate=sound.candidate,
        q=quality(sound.audio[: sound.end], request.rate).q,
        tuned=None if request.note is None else not sound.missed_note,
        pass_size=pass_size,
        drum=sound.drum,
        extras=tuple(extras_of(sound, bits=bits).items()),
    )
