"""The paper's spectrogram loss, and a loss on band levels that also sees what is quiet."""

import math

import torch
from torch import Tensor

from kickdist.nn.spectra import spectrogram

STFT_SECONDS = 0.064
"""1024 samples at 16 kHz. Frames overlap by half."""
HIGH_FROM_HZ = 650
QUIETEST_DB = -90.0
"""Against the envelope's peak. Anything quieter counts as silence."""
LOUDNESS_EXPONENT = 0.2
"""Of power. It favours the loud parts, which decide the features, as a logarithm does not."""
LOUDNESS_WEIGHT = 20.0


def stft_loss(made: Tensor, real: Tensor, rate: int, from_hz: float = 0) -> Tensor:
    """The mean absolute difference of two batches' magnitude spectrograms."""
    size = round(STFT_SECONDS * rate)
    window, lowest = torch.hann_window(size, device=made.device), math.floor(from_hz * size / rate)
    made, real = (spectrogram(audio, window, size // 2)[:, lowest:].abs() for audio in (made, real))
    return (made - real).abs().mean()


def level_loss(made: Tensor, real: Tensor) -> tuple[Tensor, Tensor]:
    """The loss between two sets of powers, and their mean difference in decibels."""
    made, real = (torch.log(power + 10 ** (QUIETEST_DB / 10)) for power in (made, real))
    difference = (made - real).abs().mean()
    loudness = (torch.exp(LOUDNESS_EXPONENT * made) - torch.exp(LOUDNESS_EXPONENT * real)).abs().mean()
    return difference + LOUDNESS_WEIGHT * loudness, difference * (10 / math.log(10))
