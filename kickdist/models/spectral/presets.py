"""SpecGAN and the thesis's three progressive GANs, each in three sizes."""

from typing import Any

Preset = dict[str, Any]

_TINY: Preset = {
    "model.fft_size": 1024,
    "model.hop": 512,
    "model.bins_as_channels": True,
    "model.latent_size": 8,
    "model.widths": (8, 8, 8, 8, 8),
    "objective.critic_steps": 1,
    "layering.pool": 8,
    "latent.sounds": 16,
    "latent.refinement_steps": 2,
    "train.steps": 6,
    "train.batch_size": 8,
    "train.evaluations": 2,
    "train.evaluation_sounds": 8,
}
_SMALL: Preset = {
    "model.fft_size": 1024,
    "model.hop": 512,
    "model.bins_as_channels": True,
    "model.latent_size": 8,
    "model.widths": (64, 64, 64, 48, 48),
    "objective.critic_steps": 1,
    "objective.penalty_every": 2,
    "optimiser.betas": (0.0, 0.99),
    "layering.share": 0.5,
    "schedule.cooldown": 0.3,
    "latent.sounds": 256,
    "latent.refinement_steps": 10,
    "train.minutes": 10,
    "train.batch_size": 8,
    "train.evaluations": 10,
    "train.evaluation_sounds": 64,
}
_FULL: Preset = {"layering.pool": 65536, "train.ema_half_life": 0}

SPECGAN_PRESETS = {
    "specgan": {
        "tiny": _TINY | {"model.iterations": 2, "train.batch_size": 4},
        "small": _SMALL
        | {
            "model.hop": 256,
            "model.deviations": 6,
            "model.iterations": 32,
            "optimiser.generator_lr": 5e-4,
            "optimiser.critic_lr": 1e-3,
        },
        "full": _FULL | {"train.steps": 200_000, "train.batch_size": 32},
    }
}


def _pgan(representation: str, exponent: float, rate: float, thousands: tuple[int, ...]) -> dict[str, Preset]:
    """`rate` and `thousands`, the steps of each stage, are the thesis's."""
    shared = {"model.representation": representation, "schedule.fading": "alpha"}
    return {
        "tiny": _TINY | shared | {"model.exponent": exponent, "schedule.stage_lengths": (1, 1, 1, 1, 1)},
        "small": _SMALL
        | shared
        | {
            "model.exponent": exponent,
            "optimiser.generator_lr": 5e-3,
            "optimiser.critic_lr": 1e-2,
            "schedule.stage_lengths": (1, 1, 1, 2, 15),
            "schedule.fade_fraction": 0.1,
        },
        "full": _FULL
        | shared
        | {
            "optimiser.generator_lr": rate,
            "optimiser.critic_lr": rate,
            "optimiser.betas": (0.0, 0.99),
            "schedule.stage_lengths": thousands,
            "train.steps": 1000 * sum(thousands),
            "train.batch_size": 16,
        },
    }


PGAN_PRESETS = {
    "pgan-magif": _pgan("magif", 1.0, 6e-4, (150, 150, 150, 160, 300)),
    "pgan-complex": _pgan("complex", 0.5, 2e-4, (200, 200, 200, 200, 300)),
    "pgan-waveform": _pgan("waveform", 1.0, 2e-4, (200, 200, 200, 200, 300)),  # the thesis gives it no others
}
