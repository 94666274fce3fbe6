"""Portable layers as torch modules, with the same code and the same names for their weights."""

from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.nn import portable
from kickdist.nn.layers import Dense, row_by_row


class TorchOps:
    """As `portable.NumpyOps`."""

    softplus, ndtr = staticmethod(functional.softplus), staticmethod(torch.special.ndtr)
    whole, detach = staticmethod(Tensor.long), staticmethod(Tensor.detach)

    def __getattr__(self, name: str) -> Any:
        return getattr(torch, name)

    @staticmethod
    def leaky_relu(x: Tensor) -> Tensor:
        return functional.leaky_relu(x, portable.LEAK)

    @staticmethod
    def number(value: float | Tensor, like: Tensor) -> Tensor:
        return value if isinstance(value, Tensor) else like.new_full((), value)

    @staticmethod
    def product(layer: nn.Module, x: Tensor, matrix: Tensor) -> Tensor:
        return (torch.mm if layer.training else row_by_row)(x, matrix)

    @staticmethod
    def learning(enabled: bool) -> torch.set_grad_enabled:
        return torch.set_grad_enabled(torch.is_grad_enabled() and enabled)


def trainable(layer: portable.Layer) -> Any:
    """A module of the layer's own class, with new weights. Its tables follow it to a device, unsaved."""
    if isinstance(layer, portable.Dense):
        return Dense(*layer.shapes["weight"], gain=layer.gain, pace=layer.pace)  # type: ignore[misc]
    if isinstance(layer, portable.Embedding):
        return nn.Embedding(*layer.shapes["weight"])  # type: ignore[arg-type]
    module = _blank(type(layer))
    for name, part in vars(layer).items():
        if name in layer.shapes:
            continue
        if isinstance(part, np.ndarray):
            module.register_buffer(name, torch.from_numpy(part.copy()), persistent=False)
        else:
            setattr(module, name, trainable(part) if isinstance(part, portable.Layer) else part)
    for name, shape in layer.shapes.items():  # stored, but fitted and not learnt
        module.register_buffer(name, torch.zeros(shape))
    return module


def learning_from(first: int, stage: int) -> torch.set_grad_enabled:
    """A block that gets no gradient before stage `first`."""
    return TorchOps.learning(stage >= first)


def _blank(kind: type[portable.Layer]) -> nn.Module:
    module = object.__new__(_module_class(kind))  # type: ignore[arg-type]
    nn.Module.__init__(module)
    return module


@cache
def _module_class(kind: type[portable.Layer]) -> type[nn.Module]:
    members = {
        "xp": TorchOps(),
        "__call__": nn.Module.__call__,
        "__reduce__": lambda module: (_blank, (kind,), vars(module)),  # pickle cannot name this class
    }
    return type(kind.__name__, (kind, nn.Module), members)
