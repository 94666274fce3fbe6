"""One step of training: a relativistic GAN with R1 and R2 penalties, on the critic's features."""

import logging
from collections import deque
from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.data.corpus import Corpus
from kickdist.ddsp.critic import GROUP, Critic
from kickdist.ddsp.features import CriticFeatures
from kickdist.ddsp.instrument import NOISE_OFFSETS, DecimatedRenderer, Patch
from kickdist.ddsp.layout import (
    STAGES,
)
from kickdist.ddsp.quality_loss import QualityLoss
from kickdist.ddsp.settings import FastConfig
from kickdist.ddsp.synth import InstrumentSynth
from kickdist.ddsp.variants import Variants
from kickdist.ddsp.witness import MmdWitness
from kickdist.recipe import Batch, Metrics, Recipe, Step

log = logging.getLogger(__name__)

FEW_SOUNDS = 100
CALIBRATION_EXAMPLES = 256
FEATURE_NOISE = 0.1
"""About 1.7 dB on a band level: more than the chance ripple by which real noise would give itself away."""


class FastRecipe(Recipe):
    stages: Sequence[str] = STAGES
    batch_multiple = GROUP
    synth: InstrumentSynth

    def __init__(self, config: FastConfig, synth: InstrumentSynth) -> None:
        self.config, self.objective = config, config.objective
        self.synth, self.generator, classes = synth, synth.generator, synth.classes.names
        layout = synth.layout
        self.renderer, self.features, self.quality_loss = (
            DecimatedRenderer(layout),
            CriticFeatures(layout),
            QualityLoss(layout),
        )
        self.critic = Critic(config.model, np.concatenate(list(self.features.hz.values())), len(classes))
        self.witness = MmdWitness(len(self.features.hz["levels"]), len(classes))
        self.networks = {"generator": self.generator, "critic": nn.ModuleList([self.critic, self.witness])}

    def optimiser(self, name: str) -> torch.optim.Optimizer:
        return self.config.optimiser.adam(name, self.networks[name])

    def prepare(self, corpus: Corpus) -> None:
        if len(corpus) < FEW_SOUNDS:
            log.info("With so few sounds, expect close relatives of them rather than new kinds.")
        device = self.synth.device
        for module in (self.renderer, self.features, self.quality_loss):
            module.to(device)
        self.real = Variants(corpus, self.config, self.features.size)
        self.synth.classes.count(corpus.labels)
        weights = {"envelope": self.objective.envelope_weight, "waveform": self.objective.waveform_weight}
        scale = [
            weights.get(group, self.objective.spectral_weight)
            for group, hz in self.features.hz.items()
            for _ in hz
        ]
        self.scale = torch.tensor(scale, device=device)
        centres = self.real.centres()
        # Filtering raises a limited kick's peak, so variants are quieter for their peak than their sources.
        # The generator aims at the sources' levels.
        aims = np.c_[
            self.real.centres(plain=True)[:, : self.features.levels], centres[:, self.features.levels :]
        ]
        self.centres, self.aims = (torch.tensor(each, device=device) for each in (centres, aims))
        some = self.real.take(np.linspace(0, self.real.count - 1, CALIBRATION_EXAMPLES).astype(int))
        self.witness.calibrate((some.views - centres[some.labels]) * scale)

    def step(self, step: Step) -> None:
        # Rendering is most of the cost, so the critic learns from the pairs that the generator just saw.
        pairs: deque[tuple[Tensor, Tensor]] = deque()
        step.update("generator", partial(self._generator_loss, step, pairs))
        step.update("critic", partial(self._critic_loss, step, pairs))

    def _generator_loss(
        self, step: Step, pairs: deque[tuple[Tensor, Tensor]], batch: Batch
    ) -> tuple[Tensor, Metrics]:
        examples = self.real.take(batch.integers(self.real.count))
        labels = batch.tensor(examples.labels)
        # Phases and levels 80 dB down need float32, so only the critic runs in mixed precision.
        with batch.full_precision():
            patch = self._patch(step, batch, labels)
            render = self.renderer(patch, batch.shared_integer(NOISE_OFFSETS))
            fake = self._shown(self.features(render), self.aims[labels], batch)
            # Q describes kicks, so it counts for a class as far as the class's sounds are like them.
            flaws = (self.quality_loss(patch) * batch.tensor(examples.kick_like)).mean()
        real = self._shown(batch.tensor(examples.views), self.centres[labels], batch)
        pairs.append((torch.cat([real, fake.detach()]), labels.repeat(2)))
        real_scores, fake_scores = (
            self.critic(each, labels, step.stage, step.alpha) for each in (real, fake)
        )
        loss = functional.softplus(real_scores - fake_scores).mean()
        if self._is_whole(step):
            with batch.full_precision():
                loss = loss - self.objective.variety_weight * self.witness(fake, labels).mean()
        return loss + self.objective.quality_weight * flaws, {"quality_loss": flaws}

    def _patch(self, step: Step, batch: Batch, labels: Tensor) -> Patch:
        return self.generator(batch.normal(self.config.model.latent_size), labels, step.stage, step.alpha)

    def _critic_loss(
        self, step: Step, pairs: deque[tuple[Tensor, Tensor]], batch: Batch
    ) -> tuple[Tensor, Metrics]:
        features, labels = pairs.popleft()
        penalised = step.number % self.objective.penalty_every == 0
        scores = self.critic(features.requires_grad_(penalised), labels, step.stage, step.alpha)
        real_scores, fake_scores = scores.chunk(2)
        loss = functional.softplus(fake_scores - real_scores).mean()
        figures = {"critic_accuracy": (real_scores > fake_scores).float().mean()}
        if penalised:
            figures["gradient_penalty"] = batch.input_gradient(scores, features).square().sum(1).mean()
            weight = self.objective.penalty_weight * self.objective.penalty_every
            loss = loss + weight * figures["gradient_penalty"]
        if self._is_whole(step):
            real, fake = features.detach().chunk(2)
            with batch.full_precision():
                loss = loss + self.witness.loss(real, fake, labels[: batch.size])
        return loss, figures

    def _is_whole(self, step: Step) -> bool:
        """Whether the sounds have all their bands, so that the witness can compare them with real ones."""
        return step.stage == len(STAGES) - 1 and step.alpha == 1

    def _shown(self, features: Tensor, centres: Tensor, batch: Batch) -> Tensor:
        """Relative to the class's mean, so that a kick in place of a hat stands out from the first step."""
        return (features - centres) * self.scale + FEATURE_NOISE * batch.normal(self.features.size)
