"""The processes that train together, and the few things they must agree on."""

import copy
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, TypeVar

import torch
from accelerate import Accelerator, InitProcessGroupKwargs
from accelerate.state import AcceleratorState
from torch import Tensor, distributed

from kickdist.errors import KickdistError

log = logging.getLogger(__name__)
T = TypeVar("T")

TIMEOUT_VARIABLE = "KICKDIST_RANK_TIMEOUT"
TIMEOUT_SECONDS = 1800
"""A rank that waits this long for another gives up. A rank whose process has died is noticed at once."""


class Ranks:
    def __init__(self, accelerator: Accelerator, timeout: timedelta | None = None) -> None:
        self.accelerator = accelerator
        self.device: torch.device = accelerator.device
        self.index: int = accelerator.process_index
        self.count: int = accelerator.num_processes
        self.is_main = self.index == 0
        # Agreement goes over gloo on the host, so that it never waits for a GPU.
        self._host = distributed.new_group(backend="gloo", timeout=timeout) if self.count > 1 else None

    def rehearsal(self) -> "Ranks":
        """The same ranks on the meta device, where a step computes and sends nothing."""
        twin = copy.copy(self)
        twin.device = torch.device("meta")
        return twin

    def greatest(self, *values: float) -> list[float]:
        """Each value's maximum over all ranks."""
        if self.count == 1:
            return list(values)
        shared = torch.tensor(values, dtype=torch.float64)
        distributed.all_reduce(shared, distributed.ReduceOp.MAX, self._host)
        return shared.tolist()

    def average(self, tensors: list[Tensor]) -> None:
        """Replace each tensor by its mean over the ranks, in one message.

        DDP cannot do this job: it fails on layers that a stage leaves out and on gradient penalties.
        """
        if self.count == 1 or self.device.type == "meta":
            return
        mean = self.accelerator.reduce(torch.cat([tensor.flatten() for tensor in tensors]), "mean")
        for tensor, part in zip(tensors, mean.split([tensor.numel() for tensor in tensors]), strict=True):
            tensor.copy_(part.view_as(tensor))

    def on_main(self, work: Callable[[], T]) -> T:
        """Do `work` on the main rank. Every rank gets its result, or its `KickdistError`."""
        if self.count == 1:
            return work()
        outcome: list[Any] = [None]
        if self.is_main:
            try:
                outcome = [work()]
            except KickdistError as error:
                outcome = [error]
        distributed.broadcast_object_list(outcome, group=self._host)
        if isinstance(outcome[0], KickdistError):
            raise outcome[0]
        return outcome[0]


@contextmanager
def joined(precision: str) -> Iterator[Ranks]:
    """Join the ranks that a launcher started, or be the only one."""
    launched = int(os.environ.get("WORLD_SIZE", 1))
    tasks = int(os.environ.get("SLURM_STEP_NUM_TASKS", 1))
    if tasks > 1 and "WORLD_SIZE" not in os.environ:
        raise KickdistError(
            f"srun started {tasks} tasks that know nothing of each other. Use slurm/train.sh."
        )
    timeout = timedelta(seconds=float(os.environ.get(TIMEOUT_VARIABLE, TIMEOUT_SECONDS)))
    accelerator = Accelerator(
        # Without `cpu`, launched ranks that find no GPU each become a main process of their own.
        cpu=not torch.cuda.is_available(),
        mixed_precision=None if precision == "auto" else precision,
        kwargs_handlers=[InitProcessGroupKwargs(timeout=timeout)],
    )
    level = logging.getLogger("kickdist").level
    try:
        if accelerator.num_processes != launched:
            raise KickdistError(
                f"{launched} ranks were launched but Accelerate sees {accelerator.num_processes}. "
                "Start them with `accelerate launch --multi_gpu` or `torchrun`."
            )
        if not accelerator.is_main_process:
            logging.getLogger("kickdist").setLevel(logging.ERROR)
        if accelerator.mixed_precision == "fp16" and accelerator.scaler is None:
            log.warning("fp16 needs a GPU, so this run uses float32.")
        yield Ranks(accelerator, timeout)
        accelerator.end_training()
    finally:
        logging.getLogger("kickdist").setLevel(level)
        # Accelerate's state is global, and would bind the next run in this process to this precision.
        AcceleratorState._reset_state(reset_partial_state=True)
