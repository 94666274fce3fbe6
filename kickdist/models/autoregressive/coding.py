"""Sounds as sequences of µ-law levels, and what goes into and comes out of a network for each sample."""

import numpy as np
import torch
from torch import Tensor

from kickdist.audio import RATE, Audio
from kickdist.audio.resampling import resample
from kickdist.audio.shaping import fit_length
from kickdist.models.autoregressive.settings import SequenceSettings
from kickdist.nn.layers import ConstantBuffers

INPUTS = 4
"""The previous sample and the time since the onset, each on a compressed and on a linear scale."""
FIRST_SHARPNESS = 3.0
"""Natural log of the slope of the continuity peak: at first it is 5% of the scale wide."""
MOST_SHARPNESS = 8.0
"""Here it has long been a single level."""
SHIFT = 0.25
"""Share of the scale by which an output of 1 moves that peak."""


class Coding(ConstantBuffers):
    """There are 2^bits - 1 levels: an odd number, so that silence is one of them."""

    companded: Tensor
    samples: Tensor
    clock: Tensor

    def __init__(self, settings: SequenceSettings) -> None:
        mu = 2**settings.bits - 1
        companded = np.linspace(-1, 1, mu)
        amplitudes = np.sign(companded) * np.expm1(np.abs(companded) * np.log1p(mu)) / mu
        time = np.arange(settings.length)
        clock = np.c_[np.log1p(time) / np.log(len(time)), time / len(time)]
        super().__init__(companded=companded, samples=np.c_[companded, amplitudes], clock=2 * clock - 1)
        self.settings, self.levels, self.silence = settings, mu, mu // 2
        self.outputs = self.levels + 2 * settings.continuity
        self._amplitudes = amplitudes.astype(np.float32)

    def encode(self, sounds: Audio) -> np.ndarray:
        """[batch, samples] at 44.1 kHz → levels, [batch, length]."""
        audio = fit_length(resample(sounds, RATE, self.settings.rate), self.settings.length).clip(-1, 1)
        companded = np.sign(audio) * np.log1p(self.levels * np.abs(audio)) / np.log1p(self.levels)
        return np.rint(companded * self.silence).astype(np.int64) + self.silence

    def decode(self, levels: np.ndarray) -> Audio:
        """The inverse of `encode`."""
        return fit_length(resample(self._amplitudes[levels], self.settings.rate, RATE))

    def inputs(self, previous: Tensor, times: Tensor) -> Tensor:
        """[..., INPUTS] for the samples at `times`, from the levels before them."""
        return torch.cat([self.samples[previous], self.clock[times]], -1)

    def logits(self, outputs: Tensor, inputs: Tensor) -> Tensor:
        """[..., levels], from what a network made of `inputs`."""
        if not self.settings.continuity:
            return outputs
        logits, shift, sharpness = outputs.split([self.levels, 1, 1], -1)
        distance = (self.companded - torch.add(inputs[..., :1], shift, alpha=SHIFT)).abs()
        slope = (sharpness + FIRST_SHARPNESS).clamp(max=MOST_SHARPNESS).exp()
        return torch.addcmul(logits, distance, slope, value=-1)
