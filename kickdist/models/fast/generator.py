"""From a latent vector to a patch for the instrument."""

import math

from torch import Tensor, nn
from torch.nn import functional

from kickdist.models.dense import LEAK, Dense, Residual
from kickdist.models.fast import layout
from kickdist.models.fast.instrument import Patch
from kickdist.models.fast.settings import FastSettings
from kickdist.models.fast.voices import Voices, learning_from


class Generator(nn.Module):
    """Each stage adds a block at the output end, and the voices that the block plays."""

    def __init__(self, settings: FastSettings, classes: int) -> None:
        super().__init__()
        width = settings.width
        self.latent = Dense(settings.latent_size, width, math.sqrt(2))
        self.classes = nn.Embedding(classes, width) if classes else None
        self.blocks = nn.ModuleList(
            nn.Sequential(*(Residual(width) for _ in range(settings.depth))) for _ in layout.STAGES
        )
        self.voices = Voices(settings)

    def hidden(self, latents: Tensor, labels: Tensor, stage: int) -> list[Tensor]:
        """What each block gives its voices."""
        x = self.latent(latents)
        if self.classes is not None:
            x = x + self.classes(labels)
        outputs = [functional.leaky_relu(x, LEAK)]
        for index, block in enumerate(self.blocks):
            with learning_from(index, stage):
                outputs.append(block(outputs[-1]))
        return outputs[1:]

    def forward(self, latents: Tensor, labels: Tensor, stage: int, alpha: float) -> Patch:
        return self.voices(self.hidden(latents, labels, stage), stage, alpha)
