"""The Ray Serve deployment that computes: a worker whose callers share forward passes."""

import asyncio
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import ray
from ray import serve
from threadpoolctl import threadpool_limits

from kickdist.audio import RATE
from kickdist.inference.model import Model
from kickdist.inference.request import Request
from kickdist.metrics.quality import quality
from kickdist.metrics.scoring import Score
from serve.backend import EncodedSound, Refusal, T, Upload
from serve.options import Options
from serve.passes import Job, Rendered
from serve.worker import Worker


@dataclass(frozen=True)
class ModelRef:
    """A model in Ray's object store.

    Replicas get models from there and read no files. So all change over at the same request, and one that
    starts while the file is damaged still gets the last good model.
    """

    name: str
    stored: "ray.ObjectRef[Model]"


Order = tuple[ModelRef, Sequence[Request], int]
"""One caller's requests, and their bit depth."""


class Replica:
    """It returns its refusals, because Ray would log each raised one as a fault."""

    def __init__(self, options: Options) -> None:
        self._device = "cuda" if options.gpus else "cpu"  # Ray shows a replica its own GPU alone
        self._models: dict[str, tuple[ModelRef, asyncio.Future[Model]]] = {}
        # Torch reads these if a model or an inversion ever imports it.
        os.environ.update(
            dict.fromkeys(["OMP_NUM_THREADS", "MKL_NUM_THREADS"], str(max(1, int(options.cpus))))
        )
        if options.gpus:
            import torch

            torch.backends.cudnn.allow_tf32 = False  # with its 10 bits, a seed would not give the CPU's sound
        threadpool_limits(1, "blas")
        quality(np.sin(np.arange(RATE) / 100))  # builds Q's tables before the first request
        merged: Any = self._merged
        merged.set_max_batch_size(options.batch)
        self._worker = Worker(options.batch, merged)

    async def generate(self, orders: Sequence[Order]) -> list[list[EncodedSound] | Refusal]:
        return await asyncio.gather(*(self._generate(*order) for order in orders))

    async def _generate(
        self, ref: ModelRef, requests: Sequence[Request], bits: int
    ) -> list[EncodedSound] | Refusal:
        try:
            return await self._worker.generate(await self._model(ref), requests, bits)
        except Refusal as refusal:
            return refusal

    async def score(self, upload: Upload, with_timbre: bool) -> Score | Refusal:
        try:
            return await self._worker.score(upload, with_timbre)
        except Refusal as refusal:
            return refusal

    async def run(self, ref: ModelRef, field: str, work: Callable[..., T], *arguments: object) -> T | Refusal:
        try:
            return await self._worker.run(await self._model(ref), field, work, *arguments)
        except Refusal as refusal:
            return refusal

    # No wait: a lone request starts at once, and under load a batch gathers while the last one renders.
    @serve.batch(batch_wait_timeout_s=0)
    async def _merged(self, shares: list[Sequence[Job]]) -> list[list[Rendered | Refusal]]:
        outcomes = iter(await self._worker.render([job for share in shares for job in share]))
        return [[next(outcomes) for _ in share] for share in shares]

    async def _model(self, ref: ModelRef) -> Model:
        """Unpacked once, however many requests are waiting for it. It takes the place of its namesake."""
        held, model = self._models.get(ref.name, (None, None))
        if model is None or held != ref or (model.done() and model.exception()):
            model = asyncio.ensure_future(asyncio.to_thread(self._unpack, ref))
            self._models[ref.name] = ref, model
        return await asyncio.shield(model)

    def _unpack(self, ref: ModelRef) -> Model:
        model = ray.get(ref.stored)
        model.player.to(self._device)
        return model
