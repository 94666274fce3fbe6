"""The recipe of `fast` in three sizes. `style` starts from it too."""

from typing import Any

_SMALL: dict[str, Any] = {
    "train.minutes": 10,
    "train.evaluations": 10,
    "train.evaluation_gap": 500,  # one costs as much as 30 steps
    "train.batch_size": 32,
    "schedule.stage_lengths": (1, 1, 18),
    "schedule.fading": "alpha",
    "schedule.fade_fraction": 0.1,
    "schedule.cooldown": 0.3,
    "optimiser.generator_lr": 2e-3,
    "optimiser.critic_lr": 1.2e-2,
    "optimiser.betas": (0.0, 0.99),
    "layering.share": 0.0,
}
_TINY = _SMALL | {
    "train.minutes": None,
    "train.steps": 20,
    "train.batch_size": 8,
    "train.evaluations": 2,
    "train.evaluation_gap": 0,
    "train.evaluation_sounds": 8,
    "model.width": 16,
    "model.critic_width": 16,
    "variants.count": 32,
    "layering.pool": 8,
    "latent.sounds": 16,
}
_FULL = _SMALL | {
    "train.minutes": None,
    "train.steps": 100_000,
    "train.batch_size": 512,
    "train.ema_half_life": 1000,
    "train.evaluations": 40,
    "train.evaluation_sounds": 512,
    "model.latent_size": 64,
    "model.width": 1024,
    "model.depth": 2,
    "model.partials": 3,
    "model.critic_width": 1024,
    "model.critic_depth": 3,
    "variants.count": 65536,
    "latent.sounds": 8192,
}
SIZES = {"tiny": _TINY, "small": _SMALL, "full": _FULL}
