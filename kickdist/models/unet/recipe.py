"""One step of training: rebuild a batch of sounds from their styles."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from kickdist.data.corpus import Corpus
from kickdist.metrics.timbre import FEATURES
from kickdist.models.unet.bands import BandMeter
from kickdist.models.unet.examples import AnalysedExamples
from kickdist.models.unet.network import NORM_GROUP
from kickdist.models.unet.settings import UNetConfig
from kickdist.models.unet.style import Style
from kickdist.models.unet.synth import UNetSynth
from kickdist.nn.layers import calibrating
from kickdist.nn.spectra import spectrogram
from kickdist.recipe import Batch, Metrics, Recipe, Step
from kickdist.synth import Synth

CALIBRATION_EXAMPLES = 64
STFT_SECONDS = 0.064
"""1024 samples at 16 kHz. Frames overlap by half."""
HIGH_FROM_HZ = 650
QUIETEST_DB = -90.0
"""Against the envelope's peak. Anything quieter counts as silence."""
LOUDNESS_EXPONENT = 0.2
"""Of power. It favours the loud parts, which decide the features, as a logarithm does not."""
LOUDNESS_WEIGHT = 20.0


class UNetRecipe(Recipe):
    synth: UNetSynth

    def __init__(self, config: UNetConfig, classes: Sequence[str] = ()) -> None:
        self.config, self.objective = config, config.objective
        self.synth = UNetSynth(config, classes)
        self.meter = BandMeter(config.model.envelope_points, config.length)
        self.networks = {"generator": self.synth.generator}
        self.stages = (f"{config.model.layers} layers, {config.model.rate} Hz",)
        self.batch_multiple = NORM_GROUP if config.model.batch_norm else 1

    def optimiser(self, name: str) -> torch.optim.Optimizer:
        fused = self.synth.device.type in ("cpu", "cuda")
        return torch.optim.Adam(
            self.networks[name].parameters(), self.config.optimiser.generator_lr, fused=fused
        )

    def prepare(self, corpus: Corpus) -> None:
        self.meter.to(self.synth.device)
        self.examples = AnalysedExamples(corpus, self.config)
        self.synth.prior.fit(torch.from_numpy(self.examples.styles()), len(corpus))

    def step(self, step: Step) -> None:
        step.update("generator", self._loss)

    def calibrate(self, synth: Synth) -> None:
        assert isinstance(synth, UNetSynth)
        if self.config.model.batch_norm:
            rows = np.linspace(0, self.examples.count - 1, min(CALIBRATION_EXAMPLES, self.examples.count))
            measured = torch.as_tensor(self.examples.take(rows.astype(int))[0], device=synth.device)
            with calibrating(synth):
                synth.generator(self._style(measured))

    def _style(self, measured: Tensor) -> Style:
        return self.synth.prior.scaled(Style.split(measured, self.config.model))

    def _loss(self, batch: Batch) -> tuple[Tensor, Metrics]:
        measured, real, powers = map(batch.tensor, batch.examples(self.examples.take, self.examples.count))
        style, objective = self._style(measured), self.objective
        jitter = objective.feature_jitter * batch.normal(len(FEATURES))
        made, noise = self.synth.generator(style._replace(features=style.features + jitter))
        with batch.full_precision():
            loss = (made - real).abs().mean()
            figures = {"wave_loss": loss}
            if objective.loss != "wave":
                from_hz = HIGH_FROM_HZ if objective.loss == "high" else 0
                figures["stft_loss"] = stft_loss(made, real, self.config.model.rate, from_hz)
                loss = loss + objective.stft_weight * figures["stft_loss"]
            if objective.level_weight:
                made_powers = self.meter(made) + (0 if noise is None else self.meter.of_noise(noise))
                levels, figures["level_error_db"] = level_loss(made_powers, powers)
                loss = loss + objective.level_weight * levels
        return loss, figures


def stft_loss(made: Tensor, real: Tensor, rate: int, from_hz: float = 0) -> Tensor:
    """The mean absolute difference of two batches' magnitude spectrograms."""
    size = round(STFT_SECONDS * rate)
    window, lowest = torch.hann_window(size, device=made.device), math.floor(from_hz * size / rate)
    made, real = (spectrogram(audio, window, size // 2)[:, lowest:].abs() for audio in (made, real))
    return (made - real).abs().mean()


def level_loss(made: Tensor, real: Tensor) -> tuple[Tensor, Tensor]:
    """A loss between two sets of powers that also sees what is quiet, and their mean difference in dB."""
    made, real = (torch.log(power + 10 ** (QUIETEST_DB / 10)) for power in (made, real))
    difference = (made - real).abs().mean()
    loudness = (torch.exp(LOUDNESS_EXPONENT * made) - torch.exp(LOUDNESS_EXPONENT * real)).abs().mean()
    return difference + LOUDNESS_WEIGHT * loudness, difference * (10 / math.log(10))
