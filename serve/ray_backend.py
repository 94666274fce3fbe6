"""The backend that hands work to Ray Serve's replicas."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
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
from serve.backend import EncodedSound, Refusal, T, Upload
from serve.replica import ModelRef, Order
from serve.worker import invert

ATTEMPTS = 3
"""A request whose replica dies goes to another, but not for ever: it may be what kills them."""
PATIENCE_SECONDS = 300.0
CALLS_AHEAD = 3
"""Calls with small orders that each replica may have. More orders wait, and then go together."""
SMALL_ORDER, ORDERS_A_CALL = 4, 16
COUNT_SECONDS = 0.5
"""The count of replicas is kept this long, so that health checks cannot swamp Serve's controller."""


class RayBackend:
    def __init__(self, handle: DeploymentHandle) -> None:
        self._handle = handle
        methods = (handle.options(method_name=name) for name in ("generate", "score", "run"))
        self._generate, self._score, self._run = methods
        self._waiting: deque[tuple[Order, asyncio.Future[Any]]] = deque()
        self._senders: set[asyncio.Task[None] | None] = set()
        self._refs: WeakKeyDictionary[Model, ModelRef] = WeakKeyDictionary()  # gone with a replaced model
        self._storing, self._counting = asyncio.Lock(), asyncio.Lock()
        self._count, self._counted_at = 0, -math.inf

    async def generate(self, model: Model, requests: Sequence[Request], bits: int) -> list[EncodedSound]:
        """Small orders that wait at the same time share a call, which costs as much as a sound."""
        order, answer = (await self._ref(model), requests, bits), asyncio.get_running_loop().create_future()
        if len(requests) * requests[0].best_of > SMALL_ORDER:
            await self._send([(order, answer)])
        else:
            self._waiting.append((order, answer))
            if len(self._senders) >= CALLS_AHEAD:
                await self.replicas()
            if len(self._senders) < CALLS_AHEAD * max(self._count, 1):
                self._senders.add(asyncio.create_task(self._send_all()))
        return await answer

    async def _send_all(self) -> None:
        try:
            while self._waiting:
                await self._send(
                    [self._waiting.popleft() for _ in range(min(len(self._waiting), ORDERS_A_CALL))]
                )
        finally:
            self._senders.discard(asyncio.current_task())

    async def _send(self, waiting: Sequence[tuple[Order, asyncio.Future[Any]]]) -> None:
        try:
            outcomes = await _call(self._generate, [order for order, _ in waiting])
        except Exception as error:  # each caller must hear of it
            outcomes = [error] * len(waiting)
        for (_, answer), outcome in zip(waiting, outcomes, strict=True):
            if not answer.done():
                (answer.set_exception if isinstance(outcome, Exception) else answer.set_result)(outcome)

    async def score(self, upload: Upload, with_timbre: bool) -> Score:
        return await _call(self._score, upload, with_timbre)

    async def invert(self, model: Model, upload: Upload, field: str) -> Latent:
        return await self.run(model, field, invert, upload)

    async def run(self, model: Model, field: str, work: Callable[..., T], *arguments: object) -> T:
        return await _call(self._run, await self._ref(model), field, work, *arguments)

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
