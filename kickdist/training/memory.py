"""Estimates a step's memory by running it on the meta device, where tensors have sizes but no contents."""

import weakref
from collections.abc import Callable
from typing import Any

from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves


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
        for tensor in tree_leaves((args, result)):
            if isinstance(tensor, Tensor) and id(storage := tensor.untyped_storage()) not in self._live:
                self._live.add(id(storage))
                self._live_bytes += storage.nbytes()
                weakref.finalize(storage, self._free, id(storage), storage.nbytes())
        self.bytes = max(self.bytes, self._live_bytes)
        return result

    def _free(self, identity: int, size: int) -> None:
        self._live.discard(identity)
        self._live_bytes -= size
