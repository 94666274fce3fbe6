"""What `--dry-run` prints: settings, parameters, schedule and memory."""

import logging
import os
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import torch
from torch import Tensor

from kickdist.config import Config
from kickdist.data.corpus import Corpus
from kickdist.errors import KickdistError
from kickdist.models.presets import resolve
from kickdist.recipe import Recipe
from kickdist.training.ranks import Ranks
from kickdist.training.schedule import Position, Schedule, phases
from kickdist.training.trainer import Trainer

try:  # where PyTorch's manual has it. No public hook sees the operations of a backward pass.
    from torch.utils._python_dispatch import TorchDispatchMode
except ImportError:
    TorchDispatchMode = nullcontext  # type: ignore[assignment, misc]


def describe(config: Config, recipe: Recipe, corpus: Corpus, ranks: Ranks) -> str:
    """The plan, as TOML that `--config` accepts, with the figures in comments. It uses up `recipe`."""
    schedule = Schedule(config.schedule, len(recipe.stages), recipe.phase_starts)
    length, unit = (
        (config.train.steps, "steps") if config.train.steps else (config.train.minutes or 0, "minutes")
    )
    lines = [f"Data: {len(corpus)} sounds, {len(corpus.classes) or 'no'} classes", "Parameters"]
    for name, network in recipe.networks.items():
        lines.append(f"  {name:<24}{sum(each.numel() for each in network.parameters()):>12,}")
    lines.append(f"Schedule in {unit}, fading: {config.schedule.fading}")
    for stage, start, end in zip(recipe.stages, schedule.bounds, schedule.bounds[1:], strict=False):
        if end > start:
            lines.append(f"  {stage:<24}{round(start * length, 1):>12g} to {round(end * length, 1):g}")
    if gigabytes := step_bytes(config, recipe, corpus, ranks) / 1e9:
        estimate = f"{gigabytes:.2f} GB per rank in float32, with {ranks.count} rank(s)"
        lines.append(f"Estimated memory of a step: {estimate}")
    return config.toml() + "\n" + "\n".join(f"# {line}" for line in lines)


def step_bytes(config: Config, recipe: Recipe, corpus: Corpus, ranks: Ranks) -> int:
    """Weights, their average, optimiser state, gradients and activations, where they are largest.

    The step runs on the meta device, where tensors have sizes but no contents. 0 if PyTorch cannot tell.
    """
    trainer = Trainer(recipe, config, ranks.rehearsal())
    with quietly():
        recipe.prepare(corpus.subset([0]))
    peak = PeakMemory()
    with peak:
        for position in largest_positions(config, recipe):
            for _ in range(2):  # the first step makes the optimisers' state
                trainer.step(0, position, 1)
    return peak.bytes


def require_memory(config: Config, build: Callable[[Config], Recipe], corpus: Corpus, ranks: Ranks) -> None:
    """Stop if a batch larger than the preset's cannot fit, before the system has to kill anything."""
    usual = resolve({"preset": config.preset, "size": config.size}).train.batch_size
    rows = config.train.batch_size // (config.train.accumulate * ranks.count)
    if rows <= 4 * usual or not (memory := _memory_bytes(ranks.device)):
        return
    layering = config.layering.model_copy(update={"share": 0.0})
    sizes = []
    for batch_size in (usual, 2 * usual):
        train = config.train.model_copy(update={"batch_size": batch_size * ranks.count, "accumulate": 1})
        small = config.model_copy(update={"train": train, "layering": layering})
        sizes.append(step_bytes(small, build(small), corpus, ranks))
    if (needed := sizes[0] + (sizes[1] - sizes[0]) * (rows / usual - 1)) > memory:
        raise KickdistError(
            f"train.batch_size = {config.train.batch_size:,} needs about {needed / 1e9:,.0f} GB, and "
            f"there are {memory / 1e9:.0f}. Lower it, or split batches with --set train.accumulate=N."
        )


def _memory_bytes(device: torch.device) -> int:
    """0 where the system does not say."""
    if device.type == "cuda":
        return torch.cuda.get_device_properties(device).total_memory
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 0


def largest_positions(config: Config, recipe: Recipe) -> list[Position]:
    """Where in each phase a step needs the most memory: as its last stage fades in."""
    fading = config.schedule.grow and config.schedule.fading == "alpha"
    last_stages = [phase[-1] for phase in phases(len(recipe.stages), recipe.phase_starts)]
    return [Position(stage, alpha=0.5 if fading else 1.0, eta=1.0) for stage in last_stages]


@contextmanager
def quietly() -> Iterator[None]:
    """For work on a few stand-in sounds, of which nothing that is said holds for the run."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


class PeakMemory(TorchDispatchMode):
    """The most bytes that tensors held at once, among those that operations touched inside the block.

    It leaves out what kernels allocate for themselves, and a GPU's own context.
    """

    def __init__(self) -> None:
        super().__init__()
        self.bytes = 0
        self._live_bytes = 0
        self._live: set[int] = set()

    def __torch_dispatch__(
        self, operation: Callable[..., Any], _types: object, args: Any = (), kwargs: Any = None
    ) -> Any:
        result = operation(*args, **(kwargs or {}))
        for tensor in _flattened([args, result]):
            if isinstance(tensor, Tensor) and id(storage := tensor.untyped_storage()) not in self._live:
                self._live.add(id(storage))
                self._live_bytes += storage.nbytes()
                weakref.finalize(storage, self._free, id(storage), storage.nbytes())
        self.bytes = max(self.bytes, self._live_bytes)
        return result

    def _free(self, identity: int, size: int) -> None:
        self._live.discard(identity)
        self._live_bytes -= size


def _flattened(value: object) -> list[object]:
    return (
        [leaf for each in value for leaf in _flattened(each)] if isinstance(value, list | tuple) else [value]
    )
