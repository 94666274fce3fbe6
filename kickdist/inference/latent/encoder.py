"""A small encoder for synths that bring none: from a sound's embedding to its style's coordinates."""

from kickdist.nn.portable import Array, Dense, Layer, LeakyReLU, Residual, Sequential

WIDTH = 192


class Encoder(Layer):
    centre: Array
    spread: Array

    def __init__(self, inputs: int, axes: int) -> None:
        self.shapes = {"centre": (inputs,), "spread": (inputs,)}
        self.layers = Sequential(
            Dense(inputs, WIDTH), LeakyReLU(), Residual(WIDTH), Dense(WIDTH, axes, gain=0.3)
        )

    def forward(self, embeddings: Array) -> Array:
        return self.layers((embeddings - self.centre) / self.spread)
