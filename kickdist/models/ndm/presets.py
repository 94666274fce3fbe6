"""The Neural Drum Machine in three sizes."""

from typing import Any

_SHARED: dict[str, Any] = {
    "layering.share": 0.0,
    "latent.faders": 0,
    "latent.timbre": False,
    "latent.sounds": 256,
    "latent.refinement_steps": 0,
}
_FULL = _SHARED | {
    "train.steps": 160_000,
    "train.batch_size": 704,
    "train.ema_half_life": 0,
    "schedule.stage_lengths": (110, 50),
    "objective.reduction": "sum",
    # An interval is one of the paper's epochs: 26,400 sounds in batches of 704, or of 128.
    "autoencoder_plateau.interval": 38,
    "inverter_plateau.interval": 206,
    "inverter_plateau.patience": 50,
    "inverter_plateau.factor": 0.2,
}
_SMALL = _SHARED | {
    "train.minutes": 15,
    "train.batch_size": 32,
    "train.evaluations": 4,
    "train.ema_half_life": 100,
    "schedule.stage_lengths": (3, 1),
    "schedule.cooldown": 0.4,
    "model.rate": 44100,
    "model.bands": 128,
    "model.channels": (8, 16, 32),
    "model.dense": (256,),
    "model.latent_size": 24,
    "model.heads": 10,
    "model.head_width": 16,
    "model.carriers": True,
    "model.calibration_sounds": 128,
    "objective.group": 32,
    "objective.inverter_examples": 8,
    "objective.mmd_weight": 1.0,
    "objective.peak_weight": 1.0,
    "objective.attack_weight": 0.5,
    "augmentation.semitones": 3.0,
    "augmentation.stretch": 1.4,
    "augmentation.tilt_db": 8.0,
    "optimiser.autoencoder_lr": 2e-3,
    "optimiser.inverter_lr": 2e-3,
}
_TINY = _SMALL | {
    "train.minutes": None,
    "train.steps": 10,
    "train.batch_size": 8,
    "train.evaluations": 2,
    "train.evaluation_sounds": 4,
    "schedule.stage_lengths": (3, 2),
    "model.rate": 22050,
    "model.bands": 32,
    "model.channels": (4, 4),
    "model.dense": (16,),
    "model.latent_size": 4,
    "model.heads": 4,
    "model.head_width": 4,
    "model.calibration_sounds": 8,
    "objective.group": 4,
    "objective.inverter_examples": 1,
    "autoencoder_plateau.interval": 3,
    "inverter_plateau.interval": 5,
    "latent.sounds": 16,
}
PRESETS = {"ndm": {"tiny": _TINY, "small": _SMALL, "full": _FULL}}
