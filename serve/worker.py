"""The backend that computes in its own process. Each replica has one."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from kickdist.audio.reading import read_bytes
from kickdist.export.writing import wav_of
from kickdist.inference.latent.point import Latent
from kickdist.inference.model import Model
from kickdist.inference.request import Request
from kickdist.metrics.quality import quality
from kickdist.metrics.scoring import Score
from serve.backend import EncodedSound, Refusal, Upload, allowance, blaming
from serve.passes import Job, Rendered, render_all

Submit = Callable[[Sequence[Job]], Awaitable[list[Rendered | Refusal]]]


class Worker:
    """A thread for each kind of work, so that the event loop stays free and no kind waits for another."""

    def __init__(self, batch: int = 16, submit: Submit | None = None) -> None:
        """A replica gives a `submit` that merges one caller's jobs with those of others before `render`."""
        self.batch, self._submit = batch, submit or self.render
        self._rendering, self._finishing, self._scoring, self._inverting = map(ThreadPoolExecutor, [1] * 4)

    async def generate(self, model: Model, requests: Sequence[Request], bits: int) -> list[EncodedSound]:
        """A pass's worth at a time, so that a large order takes turns with small ones."""
        share = max(1, allowance(model, self.batch) // requests[0].best_of)
        sounds: list[EncodedSound] = []
        for start in range(0, len(requests), share):
            jobs = [Job(model, request) for request in requests[start : start + share]]
            outcomes = await self._submit(jobs)
            sounds += await asyncio.wrap_future(self._finishing.submit(_finish_all, jobs, outcomes, bits))
        return sounds

    async def render(self, jobs: Sequence[Job]) -> list[Rendered | Refusal]:
        return await asyncio.wrap_future(self._rendering.submit(render_all, jobs, self.batch))

    async def score(self, upload: Upload, with_timbre: bool) -> Score:
        with blaming("file"):
            return await asyncio.wrap_future(self._scoring.submit(_score, upload, with_timbre))

    async def invert(self, model: Model, upload: Upload, field: str) -> Latent:
        with blaming(field):
            return await asyncio.wrap_future(self._inverting.submit(_invert, model, upload))

    async def replicas(self) -> int:
        return 1


def _score(upload: Upload, with_timbre: bool) -> Score:
    sound = read_bytes(upload.content, upload.name)
    return Score.of(sound, quality(sound), with_timbre)


def _invert(model: Model, upload: Upload) -> Latent:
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
    request = job.request
    with blaming("model"):  # it made silence or NaN
        sound = job.model.finish(request, outcome.candidates)
        return EncodedSound(
            wav=wav_of(job.model, sound, bits),
            seed=request.seed,
            candidate=sound.candidate,
            q=quality(sound.audio, request.rate).q,
            tuned=None if request.note is None else not sound.missed_note,
            pass_size=outcome.pass_size,
        )
