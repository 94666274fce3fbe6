"""Layers that are written once, and run on NumPy arrays or on tensors. Nothing here imports torch.

As they are, they play stored weights with NumPy. `nn.trainable` turns them into torch modules. So a layer's
`forward` uses only operators, indexing, the methods that arrays and tensors share, and `self.xp`.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar

import numpy as np

Array = Any
"""A NumPy array or a tensor."""
LEAK = 0.2


class NumpyOps:
    """The functions that layers need. Those not named here have one name and meaning in both libraries."""

    def __getattr__(self, name: str) -> Any:
        return vars(self).setdefault(name, getattr(np, name))

    @staticmethod
    def leaky_relu(x: Array) -> Array:
        return np.maximum(x, LEAK * x)

    @staticmethod
    def sigmoid(x: Array) -> Array:
        return (1 + np.tanh(x / 2)) / 2

    @staticmethod
    def softplus(x: Array) -> Array:
        return np.logaddexp(x, 0)

    @staticmethod
    def ndtr(x: Array) -> Array:
        """Rounded step by step as torch's is, because a seed picks its outline by this."""
        return (1 + np.array([math.erf(each) for each in x * np.float32(math.sqrt(0.5))], np.float32)) / 2

    @staticmethod
    def whole(x: Array) -> Array:
        return x.astype(int)

    @staticmethod
    def number(value: float, like: Array) -> Array:
        return value

    @staticmethod
    def product(layer: "Layer", x: Array, matrix: Array) -> Array:
        """Row by row, so that a batch changes no bit of the result."""
        return (x[..., None, :] @ matrix)[..., 0, :]

    @staticmethod
    def detach(x: Array) -> Array:
        return x

    @staticmethod
    def learning(enabled: bool) -> AbstractContextManager[object]:
        """A block that gets no gradient unless `enabled`, not even zeros.

        Adam would count those as steps taken, and then start with a jolt.
        """
        return nullcontext()


class Layer:
    """Its attributes are layers, constant tables and plain values. Their names are keys in stored models."""

    xp: ClassVar[Any] = NumpyOps()
    shapes: Mapping[str, tuple[int, ...]] = {}
    """Of its own weights, which it has only after `load`."""

    def __init__(self, **tables: np.ndarray) -> None:
        for name, table in tables.items():
            setattr(self, name, constant(table))

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.forward(*arguments, **options)  # type: ignore[attr-defined]

    def weights(self, prefix: str = "") -> dict[str, np.ndarray]:
        found = {prefix + name: getattr(self, name) for name in self.shapes}
        for name, part in self._parts():
            found |= part.weights(f"{prefix}{name}.")
        return found

    def load(self, weights: dict[str, np.ndarray], prefix: str = "") -> None:
        """Take its arrays out of `weights`. Raises KeyError or ValueError if they do not fit."""
        for name, shape in self.shapes.items():
            if (weight := weights.pop(prefix + name)).shape != shape:
                raise ValueError(f"{prefix}{name} has the shape {weight.shape}, and not {shape}")
            setattr(self, name, weight.astype(np.float32, copy=False))
        for name, part in self._parts():
            part.load(weights, f"{prefix}{name}.")

    def _parts(self) -> list[tuple[str, "Layer"]]:
        return [(name, part) for name, part in vars(self).items() if isinstance(part, Layer)]


def constant(table: np.ndarray) -> np.ndarray:
    values = np.array(table, np.float32, order="C")
    values[np.abs(values) < 1e-12] = 0  # products of tiny numbers are denormal, and slow on a CPU
    return values


class Dense(Layer):
    """An equalised learning rate: weights are stored at unit variance and scaled in use."""

    weight: Array
    bias: Array

    def __init__(self, inputs: int, outputs: int, gain: float = 1.0, pace: float = 1.0) -> None:
        """`pace` scales the learning rate of the weights."""
        self.shapes, self.gain, self.pace = {"weight": (inputs, outputs), "bias": (outputs,)}, gain, pace

    def forward(self, x: Array) -> Array:
        scale = self.gain * self.pace / math.sqrt(len(self.weight))
        return self.xp.product(self, x, self.weight) * scale + self.bias


class Embedding(Layer):
    weight: Array

    def __init__(self, count: int, width: int) -> None:
        self.shapes = {"weight": (count, width)}

    def forward(self, labels: Array) -> Array:
        return self.weight[labels]


class LeakyReLU(Layer):
    def forward(self, x: Array) -> Array:
        return self.xp.leaky_relu(x)


class Residual(Layer):
    def __init__(self, width: int) -> None:
        self.inner = Dense(width, width, math.sqrt(2))
        self.outer = Dense(width, width)

    def forward(self, x: Array) -> Array:
        return (x + self.outer(self.xp.leaky_relu(self.inner(x)))) * math.sqrt(0.5)


class Sequential(Layer):
    def __init__(self, *layers: Layer) -> None:
        vars(self).update({str(number): layer for number, layer in enumerate(layers)})
        self.count = len(layers)

    def __iter__(self) -> Iterator[Layer]:
        return (getattr(self, str(number)) for number in range(self.count))

    def forward(self, x: Array) -> Array:
        for layer in self:
            x = layer(x)
        return x
