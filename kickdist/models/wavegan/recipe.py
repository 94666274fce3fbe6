"""One step of WaveGAN's training."""

from collections.abc import Sequence

import torch
from torch import Tensor

from kickdist.audio import RATE
from kickdist.data.corpus import Corpus
from kickdist.data.layering import ExampleSampler
from kickdist.models.wavegan.networks import FIRST_LAYERS, GROWTH, LAST_STAGE, SHUFFLED_LAYERS, Critic
from kickdist.models.wavegan.settings import WaveGanConfig
from kickdist.models.wavegan.synth import WaveGanSynth
from kickdist.nn.gan import Labels, WassersteinRecipe, draw_shifts
from kickdist.recipe import Batch, Step


class WaveGanRecipe(WassersteinRecipe):
    stages = tuple(
        f"{FIRST_LAYERS + stage} layers, {RATE / GROWTH ** (LAST_STAGE - stage):.0f} Hz"
        for stage in range(LAST_STAGE + 1)
    )

    def __init__(self, config: WaveGanConfig, classes: Sequence[str] = ()) -> None:
        self.config, self.objective = config, config.objective
        synth = WaveGanSynth(config, classes)
        self.synth, self.generator, self.critic = synth, synth.generator, Critic(config.model)
        self.networks = {"generator": self.generator, "critic": self.critic}

    def optimiser(self, name: str) -> torch.optim.Optimizer:
        return self.config.optimiser.adam(name, self.networks[name])

    def prepare(self, corpus: Corpus) -> None:
        self.examples = ExampleSampler(corpus, self.config.layering, self.config.seed)

    def _real(self, step: Step, batch: Batch) -> tuple[Tensor, Labels]:
        """Training sounds at the stage's rate, blended during an α-fade as the generator's are."""
        sounds, _ = batch.examples(self.examples.draw)
        resampler = self.critic.resampler
        audio = resampler.down(batch.tensor(sounds), LAST_STAGE - step.stage)
        if step.alpha < 1 and step.stage > 0:
            audio = torch.lerp(resampler.up(resampler.down(audio)), audio, step.alpha)
        return self.critic.observe(audio, step.stage), None

    def _fake(self, step: Step, batch: Batch, labels: Labels) -> Tensor:
        latents = 2 * batch.uniform(self.config.model.latent_size) - 1
        return self.critic.observe(self.generator(latents, step.stage, step.alpha), step.stage)

    def _score(self, step: Step, batch: Batch, labels: Labels, observed: Tensor) -> Tensor:
        """The critic's scores, with a new phase shuffle for every row."""
        shifts = draw_shifts(batch, len(observed), SHUFFLED_LAYERS, self.config.model.phase_shuffle)
        return self.critic(observed, step.stage, step.alpha, shifts)
