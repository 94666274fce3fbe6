"""One step of training: a relativistic GAN with R1 and R2 penalties, on the critic's features."""

import logging
from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.data.corpus import Corpus
from kickdist.ddsp.critic import GROUP, Critic
from kickdist.ddsp.decimated import DecimatedRender, DecimatedRenderer
from kickdist.ddsp.features import CriticFeatures
from kickdist.ddsp.layout import STAGES
from kickdist.ddsp.patches import Patches
from kickdist.ddsp.quality_loss import QualityLoss
from kickdist.ddsp.settings import FastConfig
from kickdist.ddsp.synth import InstrumentSynth
from kickdist.ddsp.variants import Examples, Variants
from kickdist.ddsp.witness import MmdWitness
from kickdist.instrument.noise import NOISE_OFFSETS
from kickdist.recipe import Batch, Metrics, Recipe, Step

log = logging.getLogger(__name__)

FEW_SOUNDS = 100
CALIBRATION_EXAMPLES = 256
FEATURE_NOISE = 0.1
"""About 1.7 dB on a band level: more than the chance ripple by which real noise would give itself away."""
FLICKER_SHARE = 0.3
"""Of `fine_weight`, for the fine envelopes: they are many, and half chance."""


class Pairs(NamedTuple):
    """The features of real sounds and of generated ones, with what each pair has in common."""

    real: Tensor
    fake: Tensor
    labels: Tensor
    outlines: Tensor


class InstrumentRecipe(Recipe):
    """What the systems that play the instrument share."""

    stages: Sequence[str] = STAGES
    batch_multiple = GROUP
    synth: InstrumentSynth

    def __init__(self, config: FastConfig, synth: InstrumentSynth) -> None:
        self.config, self.objective = config, config.objective
        self.synth, self.generator, classes = synth, synth.generator, synth.classes.names
        layout = synth.layout
        self.renderer, self.features, self.quality_loss = (
            DecimatedRenderer(layout),
            CriticFeatures(layout, config.objective.fine_weight > 0),
            QualityLoss(layout),
        )
        self.critic = Critic(config.model, self.features, len(classes))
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
        objective, fine = self.objective, self.objective.fine_weight
        weights = {"envelope": objective.envelope_weight, "waveform": objective.waveform_weight}
        weights |= {
            "texture": 2.0,
            "noisiness": 4.0,
            "loudness": fine,
            "pitch": fine,
            "tonality": 2 * fine,
            "shape": fine,
            "flicker": fine * FLICKER_SHARE,
        }
        groups = self.features.hz.items()
        scale = [weights.get(group, objective.spectral_weight) for group, hz in groups for _ in hz]
        self.scale = torch.tensor(scale, device=device)
        centres = self.real.centres()
        # Filtering raises a limited kick's peak, so variants are quieter for their peak than their sources.
        # The generator aims at the sources' levels.
        aims = np.c_[
            self.real.centres(plain=True)[:, : self.features.levels], centres[:, self.features.levels :]
        ]
        self.centres, self.aims = (torch.tensor(each, device=device) for each in (centres, aims))
        some = self.real.take(np.linspace(0, self.real.count - 1, CALIBRATION_EXAMPLES).astype(int))
        self.witness.calibrate((some.features - centres[some.labels]) * scale)

    def step(self, step: Step) -> None:
        # Rendering is most of the cost, so the critic learns from the pairs that the generator just saw.
        seen: deque[Pairs] = deque()
        step.update("generator", partial(self._generator_loss, step, seen))
        step.update("critic", partial(self._critic_loss, step, seen))

    def _generator_loss(self, step: Step, seen: deque[Pairs], batch: Batch) -> tuple[Tensor, Metrics]:
        examples = batch.examples(self.real.draw, self.real.draws)
        labels = batch.tensor(examples.labels)
        # Phases and levels 80 dB down need float32, so only the critic runs in mixed precision.
        with batch.full_precision():
            # Relative to the class's mean, so that a kick in place of a hat stands out from the first step.
            measured = batch.tensor(examples.features)
            outlines = self._outlines(examples, labels, batch)
            real = (measured - self.centres[labels]) * self.scale
            patch = self._patch(step, batch, labels, outlines)
            render = self.renderer(patch, batch.shared_integer(NOISE_OFFSETS))
            fake = (self.features(render) - self.aims[labels]) * self.scale
            # Q describes kicks, so it counts for a class as far as the class's sounds are like them.
            metrics = {"quality_loss": (self.quality_loss(patch) * batch.tensor(examples.kick_like)).mean()}
            loss = self.objective.quality_weight * metrics["quality_loss"]
            for name, (weight, value) in self._guidance(
                step, batch, examples, patch, render, fake - real
            ).items():
                metrics[name], loss = value, loss + weight * value
            fake, real = (each + FEATURE_NOISE * batch.normal(self.features.size) for each in (fake, real))
            if self._has_witness(step):
                loss = loss - self.objective.variety_weight * self.witness(fake, labels).mean()
        seen.append(Pairs(real, fake.detach(), labels, outlines))
        real_scores, fake_scores = (
            self.critic(each, labels, step.stage, step.alpha, outlines) for each in (real, fake)
        )
        return loss + functional.softplus(real_scores - fake_scores).mean(), metrics

    def _outlines(self, examples: Examples, labels: Tensor, batch: Batch) -> Tensor:
        """[batch, outline size]: what both networks are told of a real sound."""
        return batch.tensor(examples.features[:, :0])

    def _guidance(
        self,
        step: Step,
        batch: Batch,
        examples: Examples,
        patch: Patches,
        render: DecimatedRender,
        gaps: Tensor,
    ) -> dict[str, tuple[float, Tensor]]:
        """Further losses with their weights, which tie a generated sound to the real one that it outlines."""
        return {}

    @abstractmethod
    def _patch(self, step: Step, batch: Batch, labels: Tensor, outlines: Tensor) -> Patches: ...

    def _critic_loss(self, step: Step, seen: deque[Pairs], batch: Batch) -> tuple[Tensor, Metrics]:
        real, fake, labels, outlines = seen.popleft()
        penalised = step.number % self.objective.penalty_every == 0
        features = torch.cat([real, fake]).requires_grad_(penalised)
        scores = self.critic(features, labels.repeat(2), step.stage, step.alpha, outlines.repeat(2, 1))
        real_scores, fake_scores = scores.chunk(2)
        loss = functional.softplus(fake_scores - real_scores).mean()
        metrics = {"critic_accuracy": (real_scores > fake_scores).float().mean()}
        if penalised:
            metrics["gradient_penalty"] = batch.input_gradient(scores, features).square().sum(1).mean()
            weight = self.objective.penalty_weight * self.objective.penalty_every
            loss = loss + weight * metrics["gradient_penalty"]
        if self._has_witness(step):
            with batch.full_precision():
                loss = loss + self.witness.loss(real, fake, labels)
        return loss, metrics

    def _has_witness(self, step: Step) -> bool:
        """It can compare the sounds with real ones only once they have all their bands."""
        return self.objective.variety_weight > 0 and step.stage == len(STAGES) - 1 and step.alpha == 1
