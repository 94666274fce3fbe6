"""The losses of both networks. Each is a mean over examples or groups, so ranks can share a batch."""

import math

import torch
from torch import Tensor
from torch.nn import functional

from kickdist.models.ndm.mel import FFT_SIZE, FLOOR

SILENCE = 3e-4
"""-70 dBFS. A sound's mask is 1 up to its last sample above this."""


def class_mmd(codes: Tensor, prior: Tensor, labels: Tensor) -> Tensor:
    """The unbiased squared MMD between each class's codes and the prior, averaged over classes and groups.

    `codes` and `prior` are [groups, group, size], and `labels` [group] holds for every group. All classes
    have the same prior, so each is compared with all of its draws.
    """
    others = 1 - torch.eye(len(labels), device=labels.device)
    same = (labels[:, None] == labels).float()
    weights = 1 / same.sum(1)  # so that a class counts once, whatever its size
    within = (_kernel(codes, codes) * same * others).sum(2) / (same.sum(1) - 1)
    across = _kernel(codes, prior).mean(2)
    among_prior = (_kernel(prior, prior) * others).sum((1, 2)) / others.sum()
    return ((within - 2 * across) @ weights / weights.sum() + among_prior).mean()


def _kernel(a: Tensor, b: Tensor) -> Tensor:
    """Inverse multiquadratic, scaled by the mean squared distance between two draws of the prior."""
    scale = 2 * a.shape[2]
    squares = a.square().sum(2)[:, :, None] + b.square().sum(2)[:, None] - 2 * a @ b.mT
    return scale / (scale + squares)


def peak_error(levels: Tensor, wanted: Tensor) -> Tensor:
    """The squared error in the roots of the magnitudes, as a share of the sum of the magnitudes."""
    roots, wanted = (levels.clamp(max=math.log(FFT_SIZE / FLOOR)) / 2).exp(), (wanted / 2).exp()
    return ((roots - wanted).square().sum((1, 2)) / wanted.square().sum((1, 2))).mean()


def spectral_convergence(mel: Tensor, wanted: Tensor) -> Tensor:
    error, size = (torch.linalg.vector_norm(each, dim=(1, 2)) for each in (mel - wanted, wanted + FLOOR))
    return (error / size).mean()


def log_error(mel: Tensor, wanted: Tensor) -> Tensor:
    logs, wanted = (mel + FLOOR).log(), (wanted + FLOOR).log()
    return ((logs - wanted).abs().sum((1, 2)) / wanted.abs().sum((1, 2))).mean()


def mask_error(logits: Tensor, audio: Tensor) -> Tensor:
    sounding = audio.abs().unflatten(1, (logits.shape[1], -1)).amax(2) > SILENCE
    mask = sounding.flip(1).cumsum(1).flip(1) > 0
    return functional.binary_cross_entropy_with_logits(logits, mask.float())
