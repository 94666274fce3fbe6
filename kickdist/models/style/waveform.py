"""The published system: convolutions all the way to the waveform, trained as a conditional WGAN-GP."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from kickdist.audio.resampling import shift_pitch
from kickdist.audio.shaping import fit_length, normalise
from kickdist.controls import ControlValues, noise_controls
from kickdist.data.corpus import Corpus
from kickdist.data.layering import ExampleSampler
from kickdist.errors import KickdistError
from kickdist.models.style import encoding
from kickdist.models.style.layers import seeded_noise, training_noise
from kickdist.models.style.networks import Critic, Generator, samples
from kickdist.models.style.settings import StyleConfig
from kickdist.nn.gan import Labels, WassersteinRecipe, draw_shifts
from kickdist.nn.steering import Classes
from kickdist.recipe import Batch, Step
from kickdist.synth import LatentSynth

CLOSING_SAMPLES = 256
"""The waveform fades out at its own end or at the sound's, whichever comes first."""


class WaveformSynth(LatentSynth):
    def __init__(self, config: StyleConfig, classes: Sequence[str]) -> None:
        super().__init__()
        self.classes, self.samples = Classes(classes, config.waveform.latent_size), samples(config.waveform)
        self.length = config.length
        if config.seconds is not None and self.samples < self.length:
            needed = config.waveform.blocks + math.ceil(math.log2(self.length / self.samples))
            raise KickdistError(
                f"{config.waveform.blocks} blocks make {self.samples:,} samples, too few for "
                f"--seconds {config.seconds:g}. Add --set waveform.blocks={needed}."
            )
        self.generator = Generator(config, len(classes))
        self.encoder = Critic(config.waveform, config.style.width)
        self.layers = tuple(f"block{number + 1}" for number in range(config.waveform.blocks))
        self.controls = (*self.classes.controls, *noise_controls(self.layers))

    def styles(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        mapping = self.generator.mapping
        return self.in_every_layer(mapping(*self.classes.latents(seeds, controls)))

    def synthesise(self, styles: Tensor, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        audio = self.generator(styles, seeded_noise(self.layers, seeds, controls, self.device))
        end = min(self.samples, self.length)
        closing = (torch.arange(end, 0, -1, device=self.device) / CLOSING_SAMPLES).clamp(max=1)
        return functional.pad(audio[:, :end] * closing, (0, self.length - end))

    def encode(self, sounds: Tensor) -> Tensor:
        fitted = functional.pad(sounds, (0, self.samples - sounds.shape[1]))  # a negative pad cuts
        return self.in_every_layer(self.encoder(fitted))


class WaveformRecipe(WassersteinRecipe):
    stages = ("generator", encoding.STAGE)
    phase_starts = (1,)
    synth: WaveformSynth

    def __init__(self, config: StyleConfig, classes: Sequence[str]) -> None:
        self.config, self.objective, self.synth = config, config.wasserstein, WaveformSynth(config, classes)
        self.generator, self.critic = self.synth.generator, Critic(config.waveform, 1, len(classes))
        self.networks = {"generator": self.generator, "critic": self.critic, "encoder": self.synth.encoder}

    def optimiser(self, name: str) -> torch.optim.Optimizer:
        if name == "encoder":
            return torch.optim.Adam(self.synth.encoder.parameters(), self.config.style.encoder_lr)
        return self.config.optimiser.adam(name, self.networks[name])

    def prepare(self, corpus: Corpus) -> None:
        self.examples = ExampleSampler(corpus, self.config.layering, self.config.seed)
        self.synth.classes.count(corpus.labels)

    def step(self, step: Step) -> None:
        if step.stage in self.phase_starts:
            mapping = self.generator.mapping
            step.update("encoder", partial(encoding.encoder_loss, mapping, self.synth.classes, self._guess))
        else:
            super().step(step)

    def _real(self, step: Step, batch: Batch) -> tuple[Tensor, Labels]:
        audio, labels = batch.load(self.transposed)
        return batch.tensor(audio), batch.tensor(labels)

    def transposed(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """Training sounds, transposed and cut to the generator's length, and their labels."""
        sounds, labels = batch.examples(self.examples.draw)
        reach = self.config.waveform.semitones
        shifted = map(shift_pitch, sounds, batch.integers(2 * reach + 1) - reach)
        return normalise(
            np.array([fit_length(each, self.synth.samples) for each in shifted], np.float32)
        ), labels

    def _labels(self, batch: Batch) -> Labels:
        return self.synth.classes.draw(batch.uniform())

    def _fake(self, step: Step, batch: Batch, labels: Labels) -> Tensor:
        assert labels is not None
        styles = self.generator.mapping.mixed(labels, len(self.synth.layers), batch)
        return self.generator(styles, training_noise(batch))

    def _score(self, step: Step, batch: Batch, labels: Labels, audio: Tensor) -> Tensor:
        assert labels is not None
        settings = self.config.waveform
        shifts = draw_shifts(batch, len(audio), settings.blocks, settings.phase_shuffle)
        return self.critic(audio, labels.repeat(len(audio) // batch.size), shifts)[:, 0]

    def _guess(self, styles: Tensor, batch: Batch) -> Tensor:
        audio = self.generator(self.synth.in_every_layer(styles), training_noise(batch))
        return self.synth.encoder(audio / (audio.abs().amax(1, keepdim=True) + 1e-9))  # as one-shots are
