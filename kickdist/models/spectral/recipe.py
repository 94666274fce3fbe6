"""One step of WGAN-GP on spectrograms."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from kickdist.data.corpus import Corpus
from kickdist.data.layering import ExampleSampler
from kickdist.models.spectral import pgan, specgan
from kickdist.models.spectral.settings import PganConfig, SpecGanConfig
from kickdist.models.spectral.synth import SpectralSynth
from kickdist.nn.gan import Labels, WassersteinRecipe
from kickdist.recipe import Batch, Step

MEASURED_SOUNDS = 256
"""Most training sounds that a representation is fitted to."""


class SpectralRecipe(WassersteinRecipe):
    synth: SpectralSynth

    def __init__(self, config: SpecGanConfig | PganConfig, classes: Sequence[str] = ()) -> None:
        self.config, self.objective = config, config.objective
        self.synth = synth = SpectralSynth(config, classes)
        self.critic = (
            specgan.Critic(config.model, synth.grid)
            if isinstance(config, SpecGanConfig)
            else pgan.Critic(config.model, synth.grid)
        )
        self.networks = {"generator": synth.generator, "critic": self.critic}
        self.batch_multiple = self.critic.group
        self.stages = [synth.grid.label(left) for left in range(synth.last_stage, -1, -1)]

    def optimiser(self, name: str) -> torch.optim.Optimizer:
        return self.config.optimiser.adam(name, self.networks[name])

    def prepare(self, corpus: Corpus) -> None:
        self.examples = ExampleSampler(corpus, self.config.layering, self.config.seed)
        sounds = corpus.take(np.linspace(0, len(corpus) - 1, min(MEASURED_SOUNDS, len(corpus))).astype(int))
        self.synth.representation.fit(torch.from_numpy(sounds).to(self.synth.device))

    def _real(self, step: Step, batch: Batch) -> tuple[Tensor, Labels]:
        """Training images at the stage's resolution, blended during an α-fade as the generator's are."""
        sounds, _ = batch.examples(self.examples.draw)
        grid = self.synth.grid
        image = grid.pack(self.synth.representation.image(batch.tensor(sounds)))
        image = grid.coarser(image, self.synth.halvings(step.stage))
        if step.alpha < 1 and step.stage > 0:
            image = torch.lerp(grid.finer(grid.coarser(image)), image, step.alpha)
        return image, None

    def _fake(self, step: Step, batch: Batch, labels: Labels) -> Tensor:
        return self.synth.generator(batch.normal(self.config.model.latent_size), step.stage, step.alpha)

    def _score(self, step: Step, batch: Batch, labels: Labels, image: Tensor) -> Tensor:
        return self.critic(image, step.stage, step.alpha)
