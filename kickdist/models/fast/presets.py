"""The recipe of `fast` in three sizes."""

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
PLAIN_SIZES = {"tiny": _TINY, "small": _SMALL, "full": _FULL}
"""An unconditioned GAN on the plain instrument: `fast` in settings of format 1."""

_OUTLINED: dict[str, Any] = {
    "model.texture": True,
    "model.outline_size": 48,
    "model.outline_blur": 0.25,
    "objective.outline_weight": 10.0,
    "objective.guide_weight": 5.0,
    "objective.fine_weight": 1.0,
    "objective.penalty_weight": 1.0,
    "objective.quality_weight": 0.3,
    "objective.variety_weight": 0.0,
    "optimiser.generator_lr": 4e-3,
    "optimiser.critic_lr": 6e-3,
    "optimiser.betas": (0.5, 0.99),
    "variants.pitch_semitones": 0.7,
    "variants.tilt_db": 0.0,
    "variants.balance": 0.5,
}
OUTLINED_SIZES = {
    "tiny": _TINY | _OUTLINED | {"model.outline_size": 4},
    "small": _SMALL | _OUTLINED | {"model.depth": 2, "model.partials": 2, "train.evaluations": 5},
    "full": _FULL | _OUTLINED,
}
"""With a texture and an outline: `fast` in settings of format 2."""

_HARMONIC: dict[str, Any] = {
    "model.harmonics": 64,
    "model.outline_blur": 0.3,
    "objective.harmonic_weight": 30.0,
    "schedule.cooldown": 0.8,
    "variants.pitch_semitones": 1.0,
    "latent.distortion": 1.5,
    "latent.traits": ("pitch", "length"),
}
SIZES = {size: settings | _HARMONIC for size, settings in OUTLINED_SIZES.items()}
SIZES["tiny"] = OUTLINED_SIZES["tiny"]  # finding harmonics would take longer than the rest of the run
PRESETS = {"fast": SIZES}
