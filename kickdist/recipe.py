"""What the training loop needs from a system, and what it offers in return."""

import copy
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from kickdist.synth import Synth

if TYPE_CHECKING:
    from kickdist.data.corpus import Corpus

Metrics = dict[str, Tensor]
"""Scalars to log. They stay on the device until the loop reports them."""
Request = tuple[Callable[..., Any], tuple[Any, ...]]
"""A function of a batch, and its further arguments."""
T = TypeVar("T")


class Batch:
    """The examples that one pass works on, and the only source of randomness in a step.

    Every draw is made for the whole global batch and then cut to this pass's rows. So a run is the same
    after a resume, on any number of ranks and with any accumulation.

    A step mostly makes the same `requests` as the one before, so another thread can `prefetch` them.
    That changes no result.
    """

    def __init__(
        self,
        key: Sequence[int],
        global_size: int,
        rows: slice = slice(None),
        device: torch.device | str = "cpu",
        loss_scale: Tensor | float = 1.0,
    ) -> None:
        self.device = torch.device(device)
        self.size = len(range(global_size)[rows])
        self._global_size = global_size
        self._rows = rows
        self.loss_scale = loss_scale
        self._random = np.random.default_rng(key)
        self.requests: tuple[Request, ...] = ()
        self._ready: deque[tuple[Request, Any, Any]] = deque()

    def load(self, make: Callable[..., T], *arguments: object) -> T:
        """`make(batch, *arguments)`: work on the host, which may have been done ahead in another thread.

        It may depend on nothing that training changes. `make` and `arguments` must compare equal from step
        to step, as methods and numbers do.
        """
        request, before = (make, arguments), self.requests
        if self._ready and self._ready[0][0] == request:
            _, result, self._random.bit_generator.state = self._ready.popleft()
        else:
            self._ready.clear()
            result = make(self, *arguments)
        self.requests = (*before, request)  # without those that `make` made in turn
        return result

    def prefetch(self, requests: Sequence[Request]) -> Self:
        """Work out the answers to `requests`, for as long as they then come in that order."""
        twin = copy.copy(self)
        twin._random, twin._ready = copy.deepcopy(self._random), deque()
        for make, arguments in requests:
            result = make(twin, *arguments)
            self._ready.append(((make, arguments), result, twin._random.bit_generator.state))
        return self

    def examples(self, take: Callable[[np.ndarray], T], count: int = 2**62) -> T:
        """Load what `take` gives for `size` random indices below `count`."""
        return self.load(Batch._examples, take, count)

    def integers(self, high: int, *shape: int) -> np.ndarray:
        """[size, *shape] from 0 to `high` - 1, on the host."""
        return self.load(Batch._draw, "integers", shape, np.int64, high)

    def uniform(self, *shape: int) -> Tensor:
        """[size, *shape] from 0 to 1."""
        return self.tensor(self.load(Batch._draw, "random", shape, np.float32))

    def normal(self, *shape: int) -> Tensor:
        """[size, *shape] from the standard normal distribution."""
        return self.tensor(self.load(Batch._draw, "standard_normal", shape, np.float32))

    def shared_integer(self, high: int) -> int:
        """One number from 0 to `high` - 1 that is the same for the whole global batch."""
        return self.load(Batch._shared_integer, high)

    def _examples(self, take: Callable[[np.ndarray], T], count: int) -> T:
        return take(self.integers(count))

    def _draw(self, distribution: str, shape: tuple[int, ...], dtype: type, *limits: int) -> np.ndarray:
        draw = getattr(self._random, distribution)
        return draw(*limits, size=(self._global_size, *shape), dtype=dtype)[self._rows]

    def _shared_integer(self, high: int) -> int:
        return int(self._random.integers(high))

    def tensor(self, array: np.ndarray) -> Tensor:
        """Move host data to the device without waiting for the device."""
        data = torch.from_numpy(array)
        return (data.pin_memory() if self.device.type == "cuda" else data).to(self.device, non_blocking=True)

    def full_precision(self) -> AbstractContextManager[object]:
        """A block that mixed precision leaves alone."""
        return (
            nullcontext() if self.device.type == "meta" else torch.autocast(self.device.type, enabled=False)
        )

    def input_gradient(self, scores: Tensor, inputs: Tensor) -> Tensor:
        """The gradient of summed `scores` by `inputs`, for a penalty. It does not underflow in fp16."""
        total = scores.float().sum() * self.loss_scale
        with self.full_precision():  # autocast would halve the backward of what ran forward in float32
            (gradient,) = torch.autograd.grad(total, inputs, create_graph=True)
        return gradient.float() / self.loss_scale


@dataclass(frozen=True)
class Step:
    """One step of training, as the loop hands it to a recipe."""

    number: int
    stage: int
    alpha: float
    """Weight of the newest stage: below 1 only during an α-fade."""
    update: Callable[[str, Callable[[Batch], tuple[Tensor, Metrics]]], None]
    """`update(name, objective)` takes one optimiser step on network `name`, with the others frozen.

    `objective` gives the mean loss over a `Batch` and further figures to log. The loop runs it under
    mixed precision, once per accumulation pass, and averages its gradients over ranks.
    """


class Recipe(ABC):
    """A system's networks, optimisers and training step."""

    synth: Synth
    """Holds the networks that make sound. The loop averages its weights and exports them."""
    networks: dict[str, nn.Module]
    """Everything that is trained, by name."""
    stages: Sequence[str]
    """A label for each stage of growth."""
    phase_starts: Sequence[int] = ()
    """Stages that turn to other networks, such as an encoder. Each phase has a cooldown of its own, does
    not fade in, and starts from the synth's averaged weights."""
    batch_multiple: int = 1
    """A pass must hold a multiple of this many examples."""

    @abstractmethod
    def optimiser(self, name: str) -> torch.optim.Optimizer:
        """A new optimiser for network `name`. The loop scales its learning rate by the schedule."""

    @abstractmethod
    def prepare(self, corpus: "Corpus") -> None:
        """Take the training sounds. Called after the networks reach their device, at every (re)start."""

    @abstractmethod
    def step(self, step: Step) -> None:
        """Train for one step, through `step.update`."""

    def calibrate(self, synth: Synth) -> None:  # noqa: B027 (most recipes have nothing to do)
        """Fit the buffers of the averaged `synth` to its weights, just before it is judged and saved."""
