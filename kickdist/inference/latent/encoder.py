"""A small encoder for synths that bring none: from a sound's embedding to its style's coordinates."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.nn.layers import LEAK, Dense, Residual

WIDTH = 192
BATCH = 64
EPOCHS = 40
LEARNING_RATE = 0.02
JITTER = 0.3
"""Noise on the standardised inputs, because real sounds stray from the generated ones that it learns from."""
LEAST_SPREAD_DB = 2.0
"""A figure that hardly varies among generated sounds must not be magnified when a real one differs."""


class Encoder(nn.Module):
    centre: Tensor
    spread: Tensor

    def __init__(self, inputs: int, axes: int) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(inputs))
        self.register_buffer("spread", torch.ones(inputs))
        self.layers = nn.Sequential(
            Dense(inputs, WIDTH), nn.LeakyReLU(LEAK), Residual(WIDTH), Dense(WIDTH, axes, gain=0.3)
        )

    def forward(self, embeddings: Tensor) -> Tensor:
        return self.layers((embeddings - self.centre) / self.spread)


@torch.enable_grad()
def train_encoder(embeddings: np.ndarray, coordinates: np.ndarray, spreads: np.ndarray) -> Encoder:
    """Errors count more along axes of a wider spread. It draws from torch's global generator."""
    inputs, targets = (torch.tensor(each, dtype=torch.float32) for each in (embeddings, coordinates))
    weights = torch.tensor(spreads / spreads.mean(), dtype=torch.float32)
    encoder = Encoder(inputs.shape[1], targets.shape[1])
    encoder.centre, encoder.spread = inputs.mean(0), inputs.std(0, correction=0).clamp(min=LEAST_SPREAD_DB)
    optimiser = torch.optim.Adam(encoder.parameters(), LEARNING_RATE, fused=True)
    steps = max(EPOCHS * len(inputs) // BATCH, 1)
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - step / steps)
        rows = torch.randint(len(inputs), (BATCH,))
        guess = encoder(inputs[rows] + JITTER * encoder.spread * torch.randn(BATCH, inputs.shape[1]))
        (functional.mse_loss(guess, targets[rows], reduction="none") * weights).mean().backward()
        optimiser.step()
        optimiser.zero_grad()
    return encoder.eval().requires_grad_(False)
