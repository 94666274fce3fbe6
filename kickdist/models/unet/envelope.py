"""The knobs `attack` and `decay`, which reshape the points of one envelope."""

import torch
from torch import Tensor

from kickdist.models.unet.style import RANGE_DB, to_amplitude, to_envelope

LONGEST_ATTACK_SECONDS = 0.05
DECAY_SECONDS = (0.05, 0.7)
DECAY_DB = 30.0
"""A sound has decayed once it stays this far below its peak."""


def with_attack(envelope: Tensor, seconds: Tensor, knob: float) -> Tensor:
    """Replace the envelope's own rise by a straight one. `seconds` holds the time of each point."""
    falling = envelope.flip(0).cummax(0).values.flip(0)
    if not (attack := LONGEST_ATTACK_SECONDS * knob**2):
        return falling
    risen = to_amplitude(falling) * (seconds.clamp(min=seconds[1] / 2) / attack).clamp(max=1)
    return to_envelope(risen / risen.max().clamp(min=1e-9))


def with_decay(envelope: Tensor, seconds: Tensor, knob: float) -> Tensor:
    """Stretch the envelope in time until it decays as late as the knob says."""
    shortest, longest = DECAY_SECONDS
    falling = envelope.flip(0).cummax(0).values.flip(0)
    own = _read(-falling, seconds, DECAY_DB / RANGE_DB - falling[:1]).clamp(min=seconds[1])
    times = seconds * own / (shortest * (longest / shortest) ** knob)
    # A sound that was cut off while it still rang falls silent after that point.
    return _read(seconds, envelope, times) * (2 - times / seconds[-1]).clamp(0, 1)


def _read(xs: Tensor, ys: Tensor, at: Tensor) -> Tensor:
    """`np.interp` for tensors."""
    right = torch.searchsorted(xs.detach(), at.detach()).clamp(1, len(xs) - 1)
    share = (at - xs[right - 1]) / (xs[right] - xs[right - 1]).clamp(min=1e-9)
    return torch.lerp(ys[right - 1], ys[right], share.clamp(0, 1))
