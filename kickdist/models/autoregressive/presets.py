"""WaveNet and WaveRNN, each in three sizes."""

from typing import Any

_TINY: dict[str, Any] = {
    "model.rate": 689,
    "model.length": 32,
    "model.window": 24,
    "model.bits": 5,
    "model.continuity": True,
    "model.width": 16,
    "optimiser.lr": 3e-3,
    "layering.pool": 8,
    "train.steps": 10,
    "train.batch_size": 4,
    "train.evaluations": 2,
    "train.evaluation_sounds": 8,
}
_SMALL: dict[str, Any] = {
    "model.rate": 5512,
    "model.length": 2048,
    "model.continuity": True,
    "optimiser.lr": 3e-3,
    "optimiser.betas": (0.9, 0.99),
    "layering.share": 0.5,
    "schedule.cooldown": 0.5,
    "train.minutes": 10,
    "train.ema_half_life": 100,
    "train.evaluations": 4,
    "train.evaluation_sounds": 32,
}
_FULL: dict[str, Any] = {"layering.pool": 65536, "train.evaluations": 10, "train.evaluation_sounds": 32}

WAVENET_PRESETS = {
    "wavenet": {
        "tiny": _TINY | {"model.layers": 3, "model.stacks": 1},
        "small": _SMALL
        | {
            "model.width": 32,
            "model.layers": 8,
            "model.stacks": 1,
            "model.window": 1024,
            "train.batch_size": 4,
        },
        "full": _FULL
        | {"model.window": 16384, "optimiser.lr": 2e-4, "train.steps": 100_000, "train.batch_size": 2},
    }
}
WAVERNN_PRESETS = {
    "wavernn": {
        "tiny": _TINY | {"model.layers": 1},
        "small": _SMALL | {"model.width": 64, "model.layers": 1, "model.window": 192, "train.batch_size": 16},
        "full": _FULL | {"model.bits": 9, "model.window": 1375, "train.steps": 500_000},
    }
}
