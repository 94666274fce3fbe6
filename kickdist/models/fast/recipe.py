"""How `fast` trains: each generated sound is told the outline of a real one, and is guided towards it."""

import numpy as np
import torch
from torch import Tensor

from kickdist.data.corpus import Corpus
from kickdist.ddsp.layout import STAGE_LIMITS_HZ
from kickdist.ddsp.patches import Patches
from kickdist.ddsp.recipe import InstrumentRecipe
from kickdist.ddsp.settings import FastConfig
from kickdist.models.fast.guide import ToneGuide
from kickdist.models.fast.synth import FastSynth
from kickdist.recipe import Batch, Step


class FastRecipe(InstrumentRecipe):
    synth: FastSynth

    def __init__(self, config: FastConfig, synth: FastSynth) -> None:
        super().__init__(config, synth)
        if synth.prior:
            synth.prior.resize(self.features.levels)
        self.guide = ToneGuide(synth.layout, self.features) if synth.prior and self.features.fine else None

    def prepare(self, corpus: Corpus) -> None:
        super().prepare(corpus)
        device, levels = self.synth.device, self.features.levels
        if self.guide:
            self.guide.to(device)
        hz = np.concatenate(list(self.features.hz.values()))[:levels]
        self.first_stage = torch.tensor(np.searchsorted(STAGE_LIMITS_HZ, hz), device=device)
        if (prior := self.synth.prior) and not prior.points.is_meta and not prior.points.any():
            prior.fit(self._spread_examples(*prior.points.shape[:2]), self.scale[:levels])

    def _spread_examples(self, classes: int, count: int) -> Tensor:
        """[classes, count, levels], evenly spaced through each class's variants."""
        rows = np.concatenate([self.real.spread(label, count) for label in range(classes)])
        levels = self.real.take(rows).features[:, : self.features.levels]
        return torch.tensor(levels, device=self.synth.device).unflatten(0, (classes, count))

    def _outlines(self, real: Tensor, labels: Tensor, batch: Batch) -> Tensor:
        if not (prior := self.synth.prior):
            return super()._outlines(real, labels, batch)
        return prior.outlines(real[:, : self.features.levels], labels, batch.normal(prior.size))

    def _patch(self, step: Step, batch: Batch, labels: Tensor, outlines: Tensor) -> Patches:
        latents = torch.cat([batch.normal(self.config.model.latent_size), outlines], 1)
        return self.generator(latents, labels, step.stage, step.alpha)

    def _guidance(
        self, step: Step, patch: Patches, measured: Tensor, gaps: Tensor
    ) -> dict[str, tuple[float, Tensor]]:
        losses = {}
        if self.synth.prior:
            seen = gaps[:, : self.features.levels].abs() * (self.first_stage <= step.stage)
            losses["outline_loss"] = self.objective.outline_weight, seen.mean()
        if self.guide:
            losses["guide_loss"] = self.objective.guide_weight, self.guide(patch, measured).mean()
        return losses
