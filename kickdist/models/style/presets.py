from typing import Any

from kickdist.ddsp.presets import SIZES

_FULL: dict[str, Any] = {
    "train.steps": 220_000,
    "train.batch_size": 64,
    "train.evaluations": 44,
    "schedule.stage_lengths": (10, 1),  # the paper's 200,000 steps, and then the encoder
    "optimiser.generator_lr": 2e-4,
    "optimiser.critic_lr": 2e-4,
    "layering.share": 0.0,
    "latent.sounds": 8192,
    "latent.layer_faders": True,
}
_TINY = _FULL | {
    "train.steps": 10,
    "train.batch_size": 4,
    "train.evaluations": 2,
    "train.evaluation_sounds": 8,
    "schedule.stage_lengths": (3, 2),
    "style.width": 8,
    "waveform.latent_size": 8,
    "waveform.blocks": 5,
    "waveform.channels": 8,
    "wasserstein.critic_steps": 1,
    "latent.sounds": 16,
    "latent.faders": 2,
}
_SMALL = SIZES["small"] | {
    "train.minutes": 20,
    "schedule.stage_lengths": (1, 1, 16, 2),
    "style.synthesis": "instrument",
    "style.mapping_depth": 3,
    "style.mixing": 0.5,
    "style.encoder_lr": 1e-2,
    "variants.pitch_semitones": 1.5,  # cut off at two deviations: ±3
    "latent.layer_faders": True,
}
PRESETS = {"style": {"tiny": _TINY, "small": _SMALL, "full": _FULL}}
