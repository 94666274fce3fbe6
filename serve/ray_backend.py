"""The backend that hands work to Ray Serve's replicas."""

import asyncio
import math
import time
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import ray
from ray import serve
from ray.exceptions import RayActorError, RayError
from ray.serve.handle import DeploymentHandle

from kickdist.inference.latent.point import Latent
from kickdist.inference.model import Model
from kickdist.inference.request import Request
from kickdist.metrics.scoring import Score
from serve.backend import EncodedSound, Refusal, Upload
from serve.replica import ModelRef

ATTEMPTS = 3
"""A request whose replica dies goes to another, but not for ever: it may be what kills them."""
PATIENCE_SECONDS = 300.0
COUNT_SECONDS = 0.5
"""The count of replicas is kept this long, so that health checks cannot swamp Serve's controller."""


class RayBackend:
    def __init__(self, handle: DeploymentHandle) -> None:
        self._handle = handle
        methods = (handle.options(method_name=name) for name in ("generate", "score", "invert"))
        self._generate, self._score, self._invert = methods
        self._refs: WeakKeyDictionary[Model, ModelRef] = WeakKeyDictionary()  # gone with a replaced model
        self._storing, self._counting = asyncio.Lock(), asyncio.Lock()
        self._count, self._counted_at = 0, -math.inf

    async def generate(self, model: Model, requests: Sequence[Request], bits: int) -> list[EncodedSound]:
        return await _call(self._generate, await self._ref(model), requests, bits)

    async def score(self, upload: Upload, with_timbre: bool) -> Score:
        return await _call(self._score, upload, with_timbre)

    async def invert(self, model: Model, upload: Upload, field: str) -> Latent:
        return await _call(self._invert, await self._ref(model), upload, field)

    async def replicas(self) -> int:
        async with self._counting:
            if time.monotonic() - self._counted_at > COUNT_SECONDS:
                self._count = await asyncio.to_thread(self._running)
                self._counted_at = time.monotonic()
        return self._count

    def close(self) -> None:
        """Stop the router's thread from calling Ray. All the handles share it."""
        self._handle.shutdown()

    async def _ref(self, model: Model) -> ModelRef:
        if model not in self._refs:
            async with self._storing:
                if model not in self._refs:
                    self._refs[model] = ModelRef(model.name, await asyncio.to_thread(ray.put, model))
        return self._refs[model]

    def _running(self) -> int:
        try:
            application = serve.status().applications[self._handle.app_name]
            states: Any = application.deployments[self._handle.deployment_name].replica_states
        except (RayError, KeyError):
            return 0
        return states.get("RUNNING", 0)


async def _call(method: DeploymentHandle, *arguments: object) -> Any:
    for _ in range(ATTEMPTS):
        response: Any = method.remote(*arguments)
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                outcome = await response
        except RayActorError:
            continue
        except TimeoutError:
            response.cancel()
            break
        if isinstance(outcome, Refusal):
            raise outcome
        return outcome
    raise Refusal(503, "No replica could finish this request. Try again, or ask for less.")
