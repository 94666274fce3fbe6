"""Rebuilding a stored synth as a torch module, for the systems that have no player of their own."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

from kickdist.config import Config
from kickdist.errors import KickdistError
from kickdist.models.modelfile import ModelFile, as_tensors, damaged
from kickdist.synth import Synth
from kickdist.system import System

SPARE_NUMBERS, SPARE_TENSORS = 2**22, 256
"""For what a synth builds and does not store."""


def build_synth(path: Path, file: ModelFile, system: System, config: Config) -> Synth:
    """From a file of NumPy arrays. Raises RuntimeError if they do not fit."""
    refusal = damaged(path, "its settings describe a far larger network than its weights")
    with torch.random.fork_rng(devices=[]), _Budget(file, refusal):  # a new network draws its weights
        synth = system.synth(config, file.classes)
    synth.load_state_dict(as_tensors(file.weights))
    synth.stage, synth.alpha = file.stage, file.alpha
    return synth.eval().requires_grad_(False)


class _Budget(TorchFunctionMode):
    """Stops a network from being built once it has asked for far more than its file holds."""

    def __init__(self, file: ModelFile, refusal: KickdistError) -> None:
        super().__init__()
        stored = [*file.weights.values(), *(file.latent.tensors.values() if file.latent else ())]
        self.numbers = 2 * sum(each.size for each in stored) + SPARE_NUMBERS
        self.tensors, self.refusal = 2 * len(stored) + SPARE_TENSORS, refusal

    def __torch_function__(
        self, function: Callable[..., Any], _types: object, args: Any = (), kwargs: Any = None
    ) -> Any:
        if function in (torch.randn, torch.rand, torch.empty, torch.zeros, torch.ones):
            self.numbers -= math.prod(args[0] if args and isinstance(args[0], Sequence) else args)
            self.tensors -= 1
            if min(self.numbers, self.tensors) < 0:
                raise self.refusal
        return function(*args, **(kwargs or {}))
