"""How `fast` trains: each generated sound is told the outline of a real one, and is guided towards it."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from kickdist.data.corpus import Corpus
from kickdist.ddsp.decimated import DecimatedRender
from kickdist.ddsp.layout import STAGE_LIMITS_HZ
from kickdist.ddsp.patches import Patches
from kickdist.ddsp.recipe import InstrumentRecipe
from kickdist.ddsp.settings import FastConfig
from kickdist.ddsp.tones import Tones
from kickdist.ddsp.variants import Examples
from kickdist.models.fast.guide import HarmonicGuide, ToneGuide, overdrive
from kickdist.models.fast.synth import FastSynth
from kickdist.recipe import Batch, Step

ONSET, ONSET_WEIGHT = 8, 1.0
"""The first samples are guided towards those of the real sound."""
OVERDRIVE_WEIGHT = 1.0
MOST_ACTIVITY, ACTIVITY_WEIGHT = 2.0, 0.5
"""The RMS of a block's output. Left alone it grows tenfold, and each update then moves the sound as far."""


class FastRecipe(InstrumentRecipe):
    synth: FastSynth
    generator: Any

    def __init__(self, config: FastConfig, synth: FastSynth) -> None:
        super().__init__(config, synth)
        if synth.prior:
            synth.prior.resize(self.features.levels + Tones.size_of_shapes(synth.layout))
        self.guide = ToneGuide(synth.layout, self.features) if synth.prior and self.features.fine else None
        self.harmonic_guide = HarmonicGuide(synth.layout) if self.guide and synth.layout.harmonics else None

    def prepare(self, corpus: Corpus) -> None:
        super().prepare(corpus)
        device, levels = self.synth.device, self.features.levels
        for guide in filter(None, (self.guide, self.harmonic_guide)):
            guide.to(device)
        hz = np.concatenate(list(self.features.hz.values()))[:levels]
        self.first_stage = torch.tensor(np.searchsorted(STAGE_LIMITS_HZ, hz), device=device)
        if (prior := self.synth.prior) and not prior.points.is_meta and not prior.points.any():
            classes, count, _ = prior.points.shape
            rows = np.concatenate([self.real.spread(label, count) for label in range(classes)])
            traits = torch.tensor(self._traits(self.real.take(rows, with_tones=True)), device=device)
            scale = functional.pad(self.scale[:levels], (0, traits.shape[1] - levels), value=1)
            prior.fit(traits.unflatten(0, (classes, count)), scale, anew=self.synth.layout.harmonics > 0)

    def _traits(self, examples: Examples) -> np.ndarray:
        """What an outline sums up."""
        levels = examples.features[:, : self.features.levels]
        return np.c_[levels, examples.tones.shapes(self.synth.layout)] if examples.tones else levels

    def _outlines(self, examples: Examples, labels: Tensor, batch: Batch) -> Tensor:
        if not (prior := self.synth.prior):
            return super()._outlines(examples, labels, batch)
        return prior.outlines(batch.tensor(self._traits(examples)), labels, batch.normal(prior.size))

    def _patch(self, step: Step, batch: Batch, labels: Tensor, outlines: Tensor) -> Patches:
        latents = torch.cat([batch.normal(self.config.model.latent_size), outlines], 1)
        self._hidden = self.generator.hidden(latents, labels, step.stage)
        return self.generator.voices(self._hidden, step.stage, step.alpha)

    def _guidance(
        self,
        step: Step,
        batch: Batch,
        examples: Examples,
        patch: Patches,
        render: DecimatedRender,
        gaps: Tensor,
    ) -> dict[str, tuple[float, Tensor]]:
        losses, objective = {}, self.objective
        if self.synth.prior:
            seen = gaps[:, : self.features.levels].abs() * (self.first_stage <= step.stage)
            losses["outline_loss"] = objective.outline_weight, seen.mean()
        if not self.guide:
            return losses
        guide_loss = self.guide(patch, batch.tensor(examples.features))
        if self.harmonic_guide and examples.tones:
            real = Tones(*map(batch.tensor, examples.tones))
            fundamental, overtones = self.harmonic_guide(patch, render.harmonics, real)
            guide_loss = torch.where(real.log_pitch[:, 0] > 0, fundamental, guide_loss)
            losses["harmonic_loss"] = objective.harmonic_weight * (step.stage > 0), overtones.mean()
            losses["overdrive_loss"] = OVERDRIVE_WEIGHT, overdrive(patch).mean()
            sizes = torch.stack(self._hidden[: step.stage + 1]).square().mean(2).sqrt()
            losses["activity_loss"] = ACTIVITY_WEIGHT, (sizes - MOST_ACTIVITY).relu().square().sum(0).mean()
            # Otherwise a sound leaps to its full level, which is a click.
            losses["onset_loss"] = ONSET_WEIGHT, gaps[:, self.features.levels :][:, :ONSET].abs().mean()
        return losses | {"guide_loss": (objective.guide_weight, guide_loss.mean())}
