"""The processes that train together, and the few things they must agree on."""

import copy
import logging
import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, TypeVar

import torch
from accelerate import Accelerator, InitProcessGroupKwargs
from accelerate.state import AcceleratorState
from accelerate.utils import broadcast
from torch import Tensor, distributed

from kickdist.errors import KickdistError
from kickdist.training.devices import choose_device, lacks_bf16

log = logging.getLogger(__name__)
T = TypeVar("T")

TIMEOUT_VARIABLE = "KICKDIST_RANK_TIMEOUT"
TIMEOUT_SECONDS = 1800
"""A rank that waits this long for another gives up. A rank whose process has died is noticed at once."""
TASK_COUNTS = {"SLURM_STEP_NUM_TASKS": "srun", "OMPI_COMM_WORLD_SIZE": "mpirun", "PMI_SIZE": "mpirun"}
"""Launchers that start copies of a command without making them ranks, by the variable that each sets."""


class Ranks:
    def __init__(self, accelerator: Accelerator, timeout: timedelta | None = None) -> None:
        self.accelerator = accelerator
        self.device: torch.device = accelerator.device
        self.index: int = accelerator.process_index
        self.count: int = accelerator.num_processes
        self.is_main = self.index == 0
        self._exchanges = self.count > 1
        # Agreement goes over gloo on the host, so that it never waits for a GPU.
        self._host: Any = distributed.new_group(backend="gloo", timeout=timeout) if self.count > 1 else None

    def rehearsal(self) -> "Ranks":
        """The same ranks on the meta device, where a step computes and sends nothing."""
        twin = copy.copy(self)
        twin.device, twin._exchanges = torch.device("meta"), False
        twin.accelerator = copy.copy(self.accelerator)
        twin.accelerator.scaler = None  # it reads the gradients, and would keep its scale on that device
        return twin

    def alone(self, precision: str, device: str | None = None) -> "Ranks":
        """This rank, sending no gradients. The precision is global, so it ends that of all earlier ones."""
        _forget_accelerator(ranks_too=False)
        twin = copy.copy(self)
        twin.accelerator = Accelerator(cpu=self.device.type == "cpu", mixed_precision=precision)
        twin.device, twin._exchanges = torch.device(device or self.device), False
        return twin

    def greatest(self, *values: float) -> list[float]:
        """Each value's maximum over all ranks."""
        if self.count == 1:
            return list(values)
        shared = torch.tensor(values, dtype=torch.float64)
        with _in_contact():
            distributed.all_reduce(shared, distributed.ReduceOp.MAX, self._host)
        return shared.tolist()

    def average(self, tensors: list[Tensor]) -> None:
        """Replace each tensor by its mean over the ranks, in one message.

        DDP cannot do this job: it fails on layers that a stage leaves out and on gradient penalties.
        """
        self._exchange(tensors, lambda message: self.accelerator.reduce(message, "mean"))

    def follow_main(self, tensors: list[Tensor]) -> None:
        """Replace each tensor by the main rank's."""
        self._exchange(tensors, broadcast)

    @torch.no_grad()
    def _exchange(self, tensors: list[Tensor], send: Callable[[Tensor], Tensor]) -> None:
        if not (self._exchanges and tensors):
            return
        message = torch.cat([tensor.flatten() for tensor in tensors])
        with _in_contact():
            reply = send(message)
        for tensor, part in zip(tensors, reply.split([tensor.numel() for tensor in tensors]), strict=True):
            tensor.copy_(part.view_as(tensor))

    def gather(self, value: T) -> list[T]:
        """Each rank's `value`, in order."""
        gathered = [value] * self.count
        if self.count > 1:
            with _in_contact():
                distributed.all_gather_object(gathered, value, self._host)
        return gathered

    def require_same(self, **facts: object) -> None:
        """Stop every rank unless all have the same `facts`. Otherwise they would drift apart, or hang."""
        gathered = self.gather(facts)
        for index, theirs in enumerate(gathered):
            for name in facts:
                if theirs[name] != gathered[0][name]:
                    raise KickdistError(
                        f"Rank {index} has other {name} than rank 0. "
                        "Give every node the same command, and keep --data and --out on a shared file system."
                    )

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
        with _in_contact():
            distributed.broadcast_object_list(outcome, src=0, group=self._host)
        if isinstance(outcome[0], KickdistError):
            raise outcome[0]
        return outcome[0]


@contextmanager
def joined(precision: str) -> Iterator[Ranks]:
    """Join the ranks that a launcher started, or be the only one."""
    _check_launcher()
    level = logging.getLogger("kickdist").level
    try:
        ranks = _join(precision, _timeout())
        if not ranks.is_main:
            logging.getLogger("kickdist").setLevel(logging.ERROR)
        try:
            _check_devices(ranks)
            _warn_of_precision(ranks.accelerator)
            yield ranks
        except BaseException:
            if ranks.device.type == "cpu":  # NCCL would wait here for messages that never come
                ranks.accelerator.end_training()
            raise
        ranks.accelerator.end_training()
    finally:
        logging.getLogger("kickdist").setLevel(level)
        _forget_accelerator(ranks_too=True)


def _forget_accelerator(ranks_too: bool) -> None:
    """Accelerate binds a process to its first precision, and has no public way to undo that.

    Should this one go, a second run in a process must keep that precision, or Accelerate says to restart.
    """
    if reset := getattr(AcceleratorState, "_reset_state", None):
        reset(ranks_too)


def _check_launcher() -> None:
    """Refuse the launches that seem to work, but train alone."""
    if "WORLD_SIZE" in os.environ:
        return
    for variable, launcher in TASK_COUNTS.items():
        if (tasks := os.environ.get(variable, "1")) != "1":
            raise KickdistError(
                f"{launcher} started {tasks} tasks that know nothing of each other. "
                "Use slurm/train.sh or `accelerate launch`, or set WORLD_SIZE=1 if they are separate runs."
            )
    # Only Accelerate's one-process launcher sets the first, and it adds the second when asked for more.
    if {"ACCELERATE_USE_CPU", "MASTER_PORT"} <= os.environ.keys():
        raise KickdistError(
            "`accelerate launch` starts one process only, unless it gets --multi_gpu (on CPUs too, in place "
            "of --cpu). Add that, or set WORLD_SIZE=1 if one is what you want."
        )


def _timeout() -> timedelta:
    text = os.environ.get(TIMEOUT_VARIABLE, str(TIMEOUT_SECONDS))
    if not (text.isdecimal() and 0 < int(text) < 10**9):
        raise KickdistError(f"{TIMEOUT_VARIABLE} must be a whole number of seconds above 0, not {text!r}.")
    return timedelta(seconds=int(text))


def _join(precision: str, timeout: timedelta) -> Ranks:
    device = choose_device(gpus=int(os.environ.get("LOCAL_WORLD_SIZE", "1")))
    try:
        accelerator = Accelerator(
            # Without `cpu`, launched ranks that find no GPU each become a main process of their own.
            cpu=device == "cpu",
            mixed_precision=None if precision == "auto" else precision,
            kwargs_handlers=[InitProcessGroupKwargs(timeout=timeout)],
        )
        ranks = Ranks(accelerator, timeout)
    except (ValueError, RuntimeError) as error:
        raise KickdistError(f"Cannot start training: {_one_line(error)}") from error
    if (launched := os.environ.get("WORLD_SIZE", "1")) != str(ranks.count):
        raise KickdistError(
            f"{launched} ranks were launched but Accelerate sees {ranks.count}. "
            "Start them with `accelerate launch --multi_gpu` or `torchrun`."
        )
    return ranks


def _check_devices(ranks: Ranks) -> None:
    """Accelerate lets ranks share a GPU, which NCCL refuses at their first message."""
    if ranks.count == 1:
        return
    places = ranks.gather((socket.gethostname(), _gpu_identity(ranks.device)))
    for host, gpu in places:
        gpus = [theirs for their_host, theirs in places if their_host == host]
        if gpu is None and any(theirs for _, theirs in places):
            raise KickdistError(f"{host} has no GPU that it can use, but the other ranks' machines have.")
        if gpu and len(set(gpus)) < len(gpus):
            raise KickdistError(
                f"{len(gpus)} ranks were started on {host}, where they see {len(set(gpus))} GPU(s). "
                "Start one rank for each GPU: lower --num_processes, or ask for more GPUs."
            )


def _gpu_identity(device: torch.device) -> str | None:
    """Not its index, since a scheduler may show each rank its own GPU as the first."""
    return str(torch.cuda.get_device_properties(device).uuid) if device.type == "cuda" else None


def _warn_of_precision(accelerator: Accelerator) -> None:
    if accelerator.mixed_precision == "bf16" and lacks_bf16(accelerator.device):
        better = "fp16" if accelerator.device.type == "cuda" else "no"
        log.warning("This device only emulates bf16, which is slow. Use --set train.precision=%s.", better)
    if accelerator.mixed_precision == "fp16" and accelerator.scaler is None:
        log.warning("fp16 needs a GPU, so this run uses float32.")


@contextmanager
def _in_contact() -> Iterator[None]:
    try:
        yield
    except torch.OutOfMemoryError:
        raise
    except RuntimeError as error:
        cause = _one_line(error)
        if "NCCL" in cause:
            raise KickdistError(f"NCCL failed; NCCL_DEBUG=INFO makes it say more. ({cause})") from error
        if "CUDA error" in cause:  # this rank's own, which shows at the next call after it happened
            raise
        raise KickdistError(
            f"Lost contact with another rank. Run the same command again to resume. ({cause})"
        ) from error


def _one_line(error: Exception) -> str:
    """All but a C++ backtrace. NCCL gives the real cause last."""
    return " ".join(str(error).partition("Exception raised from")[0].split())
