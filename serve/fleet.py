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
from serve.backend import Refusal, Take, Upload
from serve.replica import Parcel

ATTEMPTS = 3
"""A request whose replica dies goes to another, but not for ever: it may be what kills them."""
PATIENCE_SECONDS = 300.0
COUNT_SECONDS = 0.5
"""The count of replicas is kept this long, so that health checks cannot swamp Serve's controller."""


class Fleet:
    def __init__(self, handle: DeploymentHandle) -> None:
        self._handle = handle
        methods = (handle.options(method_name=name) for name in ("make", "rate", "place"))
        self._make, self._rate, self._place = methods
        self._parcels: WeakKeyDictionary[Model, Parcel] = WeakKeyDictionary()  # gone with a replaced model
        self._packing, self._counting = asyncio.Lock(), asyncio.Lock()
        self._count, self._counted_at = 0, -math.inf

    async def generate(self, model: Model, requests: Sequence[Request], bits: int) -> list[Take]:
        return await _call(self._make, await self._parcel(model), requests, bits)

    async def score(self, upload: Upload, with_timbre: bool) -> Score:
        return await _call(self._rate, upload, with_timbre)

    async def invert(self, model: Model, upload: Upload, field: str) -> Latent:
        return await _call(self._place, await self._parcel(model), upload, field)

    async def replicas(self) -> int:
        async with self._counting:
            if time.monotonic() - self._counted_at > COUNT_SECONDS:
                self._count = await asyncio.to_thread(self._running)
                self._counted_at = time.monotonic()
        return self._count

    def close(self) -> None:
        """Stop the router's thread from calling Ray. All the handles share it."""
        self._handle.shutdown()

    async def _parcel(self, model: Model) -> Parcel:
        if model not in self._parcels:
            async with self._packing:
                if model not in self._parcels:
                    self._parcels[model] = Parcel(model.name, await asyncio.to_thread(ray.put, model))
        return self._parcels[model]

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
