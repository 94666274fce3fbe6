"""From a latent vector to patches for the instrument."""

import math

from kickdist.ddsp.layout import STAGES, Layout
from kickdist.ddsp.patches import Patches
from kickdist.ddsp.settings import FastSettings
from kickdist.ddsp.voices import Voices
from kickdist.models.fast.prior import OutlinePrior
from kickdist.nn.portable import Array, Dense, Embedding, Layer, Residual, Sequential


class Generator(Layer):
    """Each stage adds a block at the output end, and the voices that the block plays."""

    def __init__(self, settings: FastSettings, classes: int, layout: Layout) -> None:
        width, size = settings.width, settings.outline_size
        self.latent = Dense(settings.latent_size + size, width, math.sqrt(2))
        self.classes = Embedding(classes, width) if classes else None
        self.blocks = Sequential(
            *(Sequential(*(Residual(width) for _ in range(settings.depth))) for _ in STAGES)
        )
        self.voices = Voices(settings, layout)
        self.prior = OutlinePrior(size, settings.outline_blur, classes) if size else None
        self.draws = settings.latent_size + (size and 1 + size)
        """The normal draws that a seed makes. The prior takes the first ones."""

    def styles(self, normals: Array, labels: Array, stage: int) -> Array:
        """[batch, layers, width]: what the blocks give their voices, so a layer is a part of the sound."""
        if self.prior:
            taken = 1 + self.prior.size
            normals = self.xp.concatenate([normals[:, taken:], self.prior(normals[:, :taken], labels)], 1)
        return self.xp.stack(self.hidden(normals, labels, stage), 1)

    def hidden(self, latents: Array, labels: Array, stage: int) -> list[Array]:
        x = self.latent(latents)
        if self.classes is not None:
            x = x + self.classes(labels)
        outputs = [self.xp.leaky_relu(x)]
        for index, block in enumerate(self.blocks):
            with self.xp.learning(stage >= index):
                outputs.append(block(outputs[-1]))
        return outputs[1:]

    def forward(self, latents: Array, labels: Array, stage: int, alpha: float) -> Patches:
        return self.voices(self.hidden(latents, labels, stage), stage, alpha)
