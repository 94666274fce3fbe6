from typing import Any

# A style is already a set of knobs, and `encode` measures it, so there is little to fit.
_LATENT: dict[str, Any] = {
    "latent.sounds": 128,
    "latent.faders": 0,
    "latent.timbre": False,
    "latent.refinement_steps": 0,
}
_SMALL = _LATENT | {
    "train.minutes": 15,
    "train.batch_size": 8,
    "train.evaluations": 5,
    "train.ema_half_life": 100,
    "schedule.cooldown": 0.5,
    "model.rate": 2756,
    "model.width": 16,
    "model.layers": 9,
    "model.activation": "silu",
    "model.batch_norm": False,
    "model.envelope_points": 40,
    "model.tone": True,
    "model.noise_width": 192,
    "model.feature_margin": 0.01,
    "objective.level_weight": 0.2,
    "objective.feature_jitter": 0.05,
    "optimiser.generator_lr": 2e-3,
    "variants.count": 4096,
    "variants.pitch_semitones": 2,
    "variants.equaliser_db": 4,
    "variants.damping_share": 0.3,
    "variants.drive_share": 0.2,
    "layering.share": 0.6,
    "layering.best_share": 1,
    "layering.max_q": 2,
    "layering.crossover_hz": (200, 800),
    "layering.level_db": 6,
}
_TINY = _SMALL | {
    "train.minutes": None,
    "train.steps": 10,
    "train.batch_size": 4,
    "train.evaluations": 2,
    "train.evaluation_sounds": 8,
    "model.width": 4,
    "model.layers": 3,
    "model.noise_width": 16,
    "variants.count": 4,
    "layering.pool": 8,
    "latent.sounds": 16,
}
_FULL = _LATENT | {
    "train.steps": 700_000,  # the paper's 2,500 epochs of 4,500 kicks
    "train.batch_size": 16,
    "train.ema_half_life": 0,
    "variants.count": 5000,
    "layering.pool": 8192,
}
PRESETS = {"unet": {"tiny": _TINY, "small": _SMALL, "full": _FULL}}
