"""From a sound to a style, in the ways that need torch."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy
import torch
from torch import Tensor
from torch.nn import functional

from kickdist.audio import RATE, Audio
from kickdist.audio.spectra import mel_filters
from kickdist.controls import ControlValues
from kickdist.nn.layers import ConstantBuffers
from kickdist.nn.spectra import spectrogram, squared_magnitude
from kickdist.synth import LatentSynth

FLOOR_POWER = 1e-8
"""-80 dB, where a full-scale sine has 0 dB."""
MEL_SIZE, MEL_HOP, MEL_BANDS = 1024, 256, 64
ATTACK_SIZE, ATTACK_HOP, ATTACK_BANDS, ATTACK_SAMPLES = 128, 32, 12, 1024
BASS_DECIMATION, BASS_SIZE, BASS_HOP, BASS_BINS = 16, 256, 32, 40
"""Windows of 93 ms, up to 430 Hz."""
ATTACK_WEIGHT = 0.15
BASS_WEIGHT = 200.0
REFINEMENT_RATE = 0.12
"""Adam's first steps, in standard deviations along each axis."""
RESTRAINT = 0.02
"""The cost, in dB, of straying from the encoder's guess by one standard deviation along every axis."""


@torch.no_grad()
def encode(synth: LatentSynth, sound: Audio) -> np.ndarray:
    """With the synth's own encoder."""
    styles = synth.encode(torch.from_numpy(sound[None]).to(synth.device))
    assert styles is not None
    return styles[0].float().cpu().numpy()


@torch.inference_mode(False)
@torch.enable_grad()
def refine(
    synth: LatentSynth,
    style: np.ndarray,
    axes: np.ndarray,
    sound: Audio,
    steps: int,
    seeds: Sequence[int],
    controls: Sequence[ControlValues],
) -> np.ndarray:
    """Move `style` along `axes` until it sounds more like `sound`. It never gets worse."""
    device = synth.device
    features = _loss_on(device)
    start, moves, target = (torch.tensor(x, device=device) for x in (style, axes, sound[None]))
    target = features(target)
    offset = torch.zeros(len(axes), device=device, requires_grad=True)
    # Adam, written out: the first use of torch.optim takes longer than a whole inversion.
    pull, power = torch.zeros_like(offset), torch.zeros_like(offset)
    best, least = start, torch.inf
    for step in range(steps):
        moved = start + (offset @ moves).view(style.shape)
        gap = (features(synth.synthesise(moved[None], seeds, controls)) - target).abs().sum()
        if gap.item() < least:
            best, least = moved.detach(), gap.item()
        if not gap.requires_grad:  # as through Griffin-Lim
            break
        (slope,) = torch.autograd.grad(gap + RESTRAINT * offset.square().mean(), offset)
        pull.lerp_(slope, max(0.3, 1 / (step + 1)))
        power.lerp_(slope.square(), max(0.05, 1 / (step + 1)))
        offset.data -= REFINEMENT_RATE * (1 - step / steps) * pull / (power.sqrt() + 1e-8)
    return best.cpu().numpy()


class InversionLoss(ConstantBuffers):
    """How far apart two equally long sounds are, with a gradient. Level and polarity make no difference."""

    mel: Tensor
    mel_window: Tensor
    attack_mel: Tensor
    attack_window: Tensor
    bass_window: Tensor

    def __init__(self) -> None:
        sizes = {"mel_window": MEL_SIZE, "attack_window": ATTACK_SIZE, "bass_window": BASS_SIZE}
        super().__init__(
            mel=_mel_filters(MEL_BANDS, MEL_SIZE),
            attack_mel=_mel_filters(ATTACK_BANDS, ATTACK_SIZE),
            **{name: scipy.signal.get_window("hann", size) * 4 / size for name, size in sizes.items()},
        )

    def log_mel(self, sounds: Tensor) -> Tensor:
        """[batch, frames, bands] in dB. The mean gap between two of these is their *log-mel distance*."""
        return _decibels(_power(_at_full_scale(sounds), self.mel_window, MEL_HOP) @ self.mel)

    def forward(self, sounds: Tensor) -> Tensor:
        """[batch, size], whose absolute differences add up to the log-mel distance and two more terms.

        Mel frames are too long to place a click, and their bands too wide to follow a kick's pitch.
        """
        sounds = _at_full_scale(sounds)
        attack = _power(sounds[:, :ATTACK_SAMPLES], self.attack_window, ATTACK_HOP) @ self.attack_mel
        bass = _power(functional.avg_pool1d(sounds, BASS_DECIMATION), self.bass_window, BASS_HOP)
        views = (
            self.log_mel(sounds),
            ATTACK_WEIGHT * _decibels(attack),
            BASS_WEIGHT * (bass[..., :BASS_BINS] + FLOOR_POWER) ** 0.3,
        )
        return torch.cat([view.flatten(1) / view[0].numel() for view in views], 1)


@cache
def _loss_on(device: torch.device) -> InversionLoss:
    return InversionLoss().to(device)


def _mel_filters(bands: int, size: int) -> np.ndarray:
    """[bins, bands], each with a peak of 1."""
    filters = mel_filters(bands, size, RATE).T
    return filters / filters.max(0)


def _at_full_scale(sounds: Tensor) -> Tensor:
    return sounds / (sounds.abs().amax(1, keepdim=True) + 1e-9)


def _power(sounds: Tensor, window: Tensor, hop: int) -> Tensor:
    """[batch, frames, bins], without the frames that reach past the end."""
    frames = (sounds.shape[1] - len(window) // 2) // hop + 1
    return squared_magnitude(spectrogram(sounds, window, hop).mT[:, :frames])


def _decibels(power: Tensor) -> Tensor:
    return 10 * torch.log10(power + FLOOR_POWER)
