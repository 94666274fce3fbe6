"""The thesis's three WaveGANs, each in three sizes."""

from typing import Any

Tables = dict[str, dict[str, Any]]

STEPS_PER_EPOCH = 20
"""The thesis counts its runs in epochs of 20 batches."""

SCHEDULES: Tables = {
    "wavegan": {"grow": False},
    "wavegan-alpha": {"fading": "alpha"},
    "wavegan-eta": {"fading": "eta"},
}
THESIS_EPOCHS = {
    "wavegan": (150, 150, 150, 150, 150),  # only the sum counts: it does not grow
    "wavegan-alpha": (150, 150, 150, 150, 400),
    "wavegan-eta": (250, 250, 250, 250, 500),
}


def _tiny(schedule: dict[str, Any]) -> Tables:
    return {
        "model": {"width": 1, "filter_taps": 16},
        "objective": {"critic_steps": 1},
        "layering": {"pool": 8},
        "latent": {"sounds": 16},
        "train": {"steps": 10, "batch_size": 4, "evaluations": 2, "evaluation_sounds": 8},
        "schedule": {**schedule, "stage_lengths": (1, 1, 1, 1, 1)},
    }


def _small(schedule: dict[str, Any]) -> Tables:
    return {
        "model": {
            "width": 4,
            "filter_taps": 0,
            "generator_bias": False,
            "generator_leak": 0.2,
            "envelope_db": 52,
            "level_weight": 0.15,
        },
        "objective": {"critic_steps": 1, "penalty_every": 2},
        "optimiser": {"generator_lr": 1.5e-4, "critic_lr": 7e-4, "betas": (0, 0.99)},
        "layering": {"share": 0.5},
        "train": {"minutes": 20, "batch_size": 4},
        # Every new stage moves what the old layers learned up two octaves, so the last one needs the time.
        "schedule": {**schedule, "stage_lengths": (1, 1, 1, 2, 27), "fade_fraction": 0.1, "cooldown": 0.3},
    }


def _full(schedule: dict[str, Any], epochs: tuple[int, ...]) -> Tables:
    return {
        "layering": {"pool": 65536},
        "train": {"steps": sum(epochs) * STEPS_PER_EPOCH, "batch_size": 32, "ema_half_life": 0},
        "schedule": {**schedule, "stage_lengths": epochs},
    }


PRESETS = {
    name: {"tiny": _tiny(schedule), "small": _small(schedule), "full": _full(schedule, THESIS_EPOCHS[name])}
    for name, schedule in SCHEDULES.items()
}
