"""Trains the autoencoder and then the inverter."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from kickdist.config import LayeringSettings
from kickdist.data.corpus import Corpus
from kickdist.models.ndm import losses
from kickdist.models.ndm.carriers import POINTS
from kickdist.models.ndm.class_pca import outline
from kickdist.models.ndm.examples import BalancedExamples, augment
from kickdist.models.ndm.mel import Mel, to_levels
from kickdist.models.ndm.settings import NdmConfig
from kickdist.models.ndm.synth import INVERTER_STAGE, STAGES, NdmSynth
from kickdist.nn.layers import calibrating
from kickdist.nn.plateau import Plateau
from kickdist.recipe import Batch, Metrics, Recipe, Step
from kickdist.synth import Synth

Objective = Callable[[BalancedExamples, Batch], tuple[Tensor, Metrics]]

VALIDATION_GROUPS = 4
ATTACK_BANDS, ATTACK_HOPS = 24, 64
"""The attack's spectrogram: a frame at each of the first points of the heads' signals."""
PHASE_BANDS = 2
"""So short a window sees a kick's phase in the lowest bands, which no spectrogram tells the inverter."""


class NdmRecipe(Recipe):
    synth: NdmSynth
    stages = STAGES
    phase_starts = (INVERTER_STAGE,)

    def __init__(self, config: NdmConfig, classes: Sequence[str] = ()) -> None:
        self.config, self.batch_multiple = config, config.objective.group
        self.synth = NdmSynth(config, classes)
        self.plateaus = {
            "autoencoder": Plateau(self.synth.autoencoder, config.autoencoder_plateau),
            "inverter": Plateau(self.synth.inverter, config.inverter_plateau),
        }
        self.networks = dict(self.plateaus)
        self.validation: BalancedExamples | None = None

    def optimiser(self, name: str) -> torch.optim.Optimizer:
        rate = getattr(self.config.optimiser, f"{name}_lr")
        fused = self.synth.device.type in ("cpu", "cuda")
        return torch.optim.Adam(self.networks[name].parameters(), rate, fused=fused)

    def prepare(self, corpus: Corpus) -> None:
        synth, hop = self.synth, self.synth.mel.samples // POINTS
        self.examples = BalancedExamples(corpus, self.config, self.config.layering)
        self.attack_mel = Mel(synth.mel.rate, ATTACK_BANDS, hop, 4 * hop).to(synth.device)
        synth.classes.count(corpus.labels)
        self.mixed_labels = np.resize(np.unique(corpus.labels), 2 * self.config.model.calibration_sounds)
        synth.autoencoder.standardise(self._fixed_levels(self.mixed_labels))

    def validate_on(self, corpus: Corpus) -> None:
        self.validation = BalancedExamples(corpus, self.config, LayeringSettings(share=0))

    def step(self, step: Step) -> None:
        name = STAGES[step.stage]
        objective = self._inverter_loss if step.stage == INVERTER_STAGE else self._autoencoder_loss
        validation_loss = (
            partial(self._validation_loss, objective, self.validation) if self.validation else None
        )
        with self.plateaus[name].step(step.number, validation_loss):
            step.update(name, partial(objective, self.examples))

    @torch.no_grad()
    def calibrate(self, synth: Synth) -> None:
        assert isinstance(synth, NdmSynth)
        autoencoder, outlines = synth.autoencoder, []
        with calibrating(autoencoder):
            classes = synth.one_hot(torch.as_tensor(self.mixed_labels, device=synth.device))
            autoencoder.decode(autoencoder.encode(self._fixed_levels(self.mixed_labels), classes), classes)
        for label in range(len(synth.classes.shares)):
            labels = np.full(self.config.model.calibration_sounds, label)
            levels = self._fixed_levels(labels)
            codes = autoencoder.encode(levels, synth.one_hot(torch.as_tensor(labels, device=synth.device)))
            synth.atlas.fit_axes(label, codes, levels)
            outlines.append(outline(levels))
        synth.atlas.fit_classifier(outlines)

    def _autoencoder_examples(self, batch: Batch, examples: BalancedExamples) -> tuple[np.ndarray, ...]:
        labels = examples.labels(batch)
        return labels, examples.spectrograms(examples.rows(labels, batch))

    def _inverter_examples(self, batch: Batch, examples: BalancedExamples) -> tuple[np.ndarray, ...]:
        settings = self.config.objective
        used = np.arange(batch.size) % settings.group < settings.inverter_examples
        rows = examples.rows(examples.labels(batch), batch)[used]
        return examples.sounds(rows), examples.spectrograms(rows), batch.integers(POINTS)[used]

    def _autoencoder_loss(self, examples: BalancedExamples, batch: Batch) -> tuple[Tensor, Metrics]:
        autoencoder, settings = self.synth.autoencoder, self.config.objective
        labels, mel = map(batch.tensor, batch.load(self._autoencoder_examples, examples))
        with batch.full_precision():
            levels, classes = self._levels(mel, batch), self.synth.one_hot(labels)
        codes = autoencoder.encode(levels, classes)
        decoded = autoencoder.decode(codes, classes)
        with batch.full_precision():
            error = ((decoded - levels) / autoencoder.spread).square().mean()
            groups = codes.unflatten(0, (-1, settings.group))
            mmd = losses.class_mmd(
                groups, batch.normal(codes.shape[1]).view_as(groups), labels[: settings.group]
            )
            peaks = losses.peak_error(decoded, levels)
        figures = {"reconstruction": error, "mmd": mmd, "peak_error": peaks}
        weight = self.config.error_weight
        loss = weight * error + settings.mmd_weight * mmd + weight * settings.peak_weight * peaks
        return loss, figures | {"autoencoder_lr_share": self.plateaus["autoencoder"].share.clone()}

    def _inverter_loss(self, examples: BalancedExamples, batch: Batch) -> tuple[Tensor, Metrics]:
        mel, settings = self.synth.mel, self.config.objective
        sounds, wanted, offsets = map(batch.tensor, batch.load(self._inverter_examples, examples))
        real = mel.down(sounds)
        audio, logits = self.synth.inverter(wanted, offsets)
        loss, figures = self._spectral_loss(mel(audio), wanted)
        figures["mask_error"] = losses.mask_error(logits, real)
        loss = loss + settings.mask_weight * figures["mask_error"]
        if settings.attack_weight:
            end = ATTACK_HOPS * self.attack_mel.stft.hop
            attacks = (self.attack_mel(each[:, :end])[:, PHASE_BANDS:] for each in (audio, real))
            figures["attack_error"], _ = self._spectral_loss(*attacks)
            loss = loss + settings.attack_weight * figures["attack_error"]
        return loss, figures | {"inverter_lr_share": self.plateaus["inverter"].share.clone()}

    def _spectral_loss(self, mel: Tensor, wanted: Tensor) -> tuple[Tensor, Metrics]:
        settings = self.config.objective
        convergence, log_error = losses.spectral_convergence(mel, wanted), losses.log_error(mel, wanted)
        loss = settings.convergence_weight * convergence + settings.log_weight * log_error
        return loss, {"spectral_convergence": convergence, "log_error": log_error}

    def _validation_loss(self, objective: Objective, examples: BalancedExamples) -> Tensor:
        """On the same draws every time."""
        batches = (self._fixed_batch(self.batch_multiple, index) for index in range(VALIDATION_GROUPS))
        return torch.stack([objective(examples, batch)[0] for batch in batches]).mean()

    def _levels(self, mel: Tensor, batch: Batch) -> Tensor:
        return to_levels(augment(mel, self.synth.mel.centres_hz, self.config.augmentation, batch))

    def _fixed_levels(self, labels: np.ndarray) -> Tensor:
        batch = self._fixed_batch(len(labels))
        return self._levels(
            batch.tensor(self.examples.spectrograms(self.examples.rows(labels, batch))), batch
        )

    def _fixed_batch(self, size: int, index: int = 0) -> Batch:
        return Batch((self.config.seed, index), size, device=self.synth.device)
