"""Seeds in, WaveGAN's audio out."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from kickdist.controls import ControlValues
from kickdist.models.wavegan.networks import LAST_STAGE, Generator
from kickdist.models.wavegan.settings import WaveGanConfig
from kickdist.synth import LatentSynth


class WaveGanSynth(LatentSynth):
    stage = LAST_STAGE

    def __init__(self, config: WaveGanConfig, classes: Sequence[str] = ()) -> None:
        super().__init__()
        self.latent_size = config.model.latent_size
        self.generator = Generator(config.model)

    def styles(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        latents = np.stack([np.random.default_rng(seed).uniform(-1, 1, self.latent_size) for seed in seeds])
        return torch.tensor(latents[:, None], dtype=torch.float32, device=self.device)

    def synthesise(self, styles: Tensor, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        audio = self.generator(styles[:, 0], self.stage, self.alpha)
        return self.generator.resampler.up(audio, LAST_STAGE - self.stage)
