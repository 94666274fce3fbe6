"""The style-based GAN's settings, whose defaults are the paper's where it gives any, and its sizes."""

from typing import Any, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, field_validator

from kickdist.config import Settings
from kickdist.ddsp.settings import FastConfig, FastSettings
from kickdist.nn.gan import WassersteinSettings


class StyleSettings(Settings):
    synthesis: Literal["waveform", "instrument"] = "waveform"
    """The published networks (`waveform.*`, `wasserstein.*`), or the instrument and objective of `fast`
    (`model.*`, `objective.*`, `variants.*`)."""
    width: PositiveInt = 128
    """Numbers in a style, w."""
    mapping_depth: PositiveInt = 4
    """Layers in the mapping network."""
    mixing: float = Field(0.9, ge=0, le=1)
    """Share of the training sounds whose later layers take a second style."""
    encoder_lr: PositiveFloat = 2e-4
    """Adam's learning rate for the encoder."""


class WaveformSettings(Settings):
    latent_size: PositiveInt = 128
    """Numbers in a latent vector, z."""
    blocks: int = Field(9, ge=1, le=14)
    """Each doubles the length: nine make 16,384 samples, ten fill 0.74 s, and fourteen 8 s."""
    channels: PositiveInt = 2048
    """Of the constant input. Each block has half as many as the one before."""
    least_channels: PositiveInt = 4
    """No block has fewer."""
    phase_shuffle: int = Field(2, ge=0, le=7)
    """Largest random shift, in samples, between the critic's layers."""
    semitones: NonNegativeInt = 3
    """Training sounds are transposed by up to this many whole semitones, up or down."""


class StyleConfig(FastConfig):
    style: StyleSettings = StyleSettings()
    waveform: WaveformSettings = WaveformSettings()
    wasserstein: WassersteinSettings = WassersteinSettings()

    @field_validator("model")
    @classmethod
    def _is_plain(cls, model: FastSettings) -> FastSettings:
        for name in ("outline_size", "harmonics"):
            if getattr(model, name):
                raise ValueError(f"only the preset fast has model.{name}, so leave it at 0")
        return model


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
_SMALL: dict[str, Any] = {
    "train.minutes": 20,
    "train.evaluations": 10,
    "train.evaluation_gap": 500,
    "train.batch_size": 32,
    "schedule.fading": "alpha",
    "schedule.fade_fraction": 0.1,
    "schedule.cooldown": 0.3,
    "optimiser.generator_lr": 2e-3,
    "optimiser.critic_lr": 1.2e-2,
    "optimiser.betas": (0.0, 0.99),
    "layering.share": 0.0,
    "schedule.stage_lengths": (1, 1, 16, 2),
    "style.synthesis": "instrument",
    "style.mapping_depth": 3,
    "style.mixing": 0.5,
    "style.encoder_lr": 1e-2,
    "variants.pitch_semitones": 1.5,  # cut off at two deviations: ±3
    "latent.layer_faders": True,
}
PRESETS = {"style": {"tiny": _TINY, "small": _SMALL, "full": _FULL}}
