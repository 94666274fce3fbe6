"""From a hidden vector for each stage to a patch for the instrument."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from kickdist.ddsp.heads import (
    HEAD_GAIN,
    Click,
    CurveHead,
    FineEnvelope,
    Gate,
    Impulse,
    Levels,
    Mutes,
    Tones,
    bounded,
)
from kickdist.ddsp.instrument import Patch, Texture
from kickdist.ddsp.layout import AIR_BANDS, RING_BANDS, Layout, stage_weight
from kickdist.ddsp.settings import FastSettings
from kickdist.ddsp.texture import MOST_RING
from kickdist.instrument.noise import NOISE_CENTRES_HZ
from kickdist.nn.layers import Dense

SWELL_SECONDS = 0.085
"""A voice that may grow after this learns to come in late, like a second hit."""


def learning_from(first: int, stage: int) -> torch.set_grad_enabled:
    """A block that gets no gradient before stage `first`, not even zeros.

    Adam would count those as steps taken, and then start with a jolt.
    """
    return torch.set_grad_enabled(torch.is_grad_enabled() and stage >= first)


class Voices(nn.Module):
    """A new stage leaves the earlier voices as they are, so at α = 0 it sounds like the one before."""

    def __init__(self, settings: FastSettings, layout: Layout) -> None:
        super().__init__()
        width = settings.width
        tone, noise = layout.tone_curve.peaks(), layout.noise_curve.peaks()
        form: dict[str, Any] = {"falls_from": SWELL_SECONDS} if layout.texture else {}
        # The figures describe an untrained generator's sound: a plain, quiet-topped kick.
        # Sub-bass
        self.fundamental = Tones(width, [55.0], tone, octaves=3, start_db=0, decay_seconds=0.15, **form)
        self.gate = Gate(width, tone, decay_seconds=0.6, end_seconds=0.5)
        # Body
        partials_hz = np.geomspace(200, 600, settings.partials, endpoint=False).tolist()
        self.partials = Tones(width, partials_hz, tone, octaves=1.4, start_db=-26, decay_seconds=0.03, **form)
        self.harmonic = Levels(width, 1, tone, start_db=-20, decay_seconds=0.15, free_seconds=0.06, **form)
        self.harmonic_phase = Dense(width, 1)
        self.drive = Dense(width, 1, HEAD_GAIN)
        bands = len(NOISE_CENTRES_HZ)
        freedom: dict[str, Any] = {"free_seconds": 0.02}
        if layout.texture:
            freedom = {"free_seconds": 0.05, "detail": (bands, 10, 5), **form}
        self.noise = Levels(width, bands, noise, start_db=-40, decay_seconds=0.03, **freedom)
        # Attack and air
        self.click = (Impulse if layout.texture else Click)(width, layout)
        self.air = CurveHead(width, AIR_BANDS, len(noise), detail=3)
        self.texture = TextureVoices(settings, layout) if layout.texture else None

    def forward(self, hidden: Sequence[Tensor], stage: int, alpha: float) -> Patch:
        sub, body, attack = hidden
        pitch_hz, level, phase = self.fundamental(sub)

        with learning_from(1, stage):
            partial_hz, partial_level, partial_phase = self.partials(body)
            harmonic_level = level * torch.tanh(self.harmonic(body)) / 2
            harmonic_phase = 2 * phase + self.harmonic_phase(body)
            drive = bounded(self.drive(body), 2)
            noise = self.noise(body)

        with learning_from(2, stage):
            click = self.click(attack)
            # The air carries on from the body's noise, so that the spectrum has no seam between them.
            reach = torch.linspace(0.1, 1, AIR_BANDS, device=noise.device)[:, None]
            air = noise[:, -AIR_BANDS:] * bounded(self.air(attack) * reach, 8).exp()

        body_weight, attack_weight = (stage_weight(index, stage, alpha) for index in (1, 2))
        patch = Patch(
            pitch_hz=torch.cat([pitch_hz, 2 * pitch_hz, partial_hz], 1),
            level=torch.cat([level, harmonic_level * body_weight, partial_level * body_weight], 1),
            phase=torch.cat([phase, harmonic_phase, partial_phase], 1),
            gate=self.gate(sub),
            drive=0.5 * (drive * body_weight).exp(),
            click=click * attack_weight,
            noise=torch.cat([noise[:, :-AIR_BANDS] * body_weight, air * attack_weight], 1),
        )
        return self.texture(patch, hidden, stage, alpha) if self.texture else patch


class TextureVoices(nn.Module):
    """Adds a texture to a patch, and mutes the voices that a sound does without."""

    def __init__(self, settings: FastSettings, layout: Layout) -> None:
        super().__init__()
        width = settings.width
        # Body
        self.limiting = Dense(width, 1, HEAD_GAIN)
        self.mutes = Mutes(width, 2 + settings.partials)  # the tones above the fundamental, and the rumble
        # Attack and air
        self.top_mutes = Mutes(width, 2)
        self.envelope = FineEnvelope(width, layout)
        self.ring, self.grain = Dense(width, RING_BANDS, 2 * HEAD_GAIN), Dense(width, 2, HEAD_GAIN)

    def forward(self, patch: Patch, hidden: Sequence[Tensor], stage: int, alpha: float) -> Patch:
        _, body, attack = hidden
        body_weight, attack_weight = (stage_weight(index, stage, alpha) for index in (1, 2))
        with learning_from(1, stage):
            limiting = 0.7 * bounded(self.limiting(body), 2).exp() * body_weight
            mutes = 1 + (self.mutes(body) - 1) * body_weight
        with learning_from(2, stage):
            air_mute, click_mute = self.top_mutes(attack).split(1, dim=1)
            envelope = (self.envelope(attack) * attack_weight).exp()
            ring = MOST_RING * _unit(self.ring(attack)) * attack_weight
            grain = _unit(self.grain(attack)) * attack_weight
        rumble, air = patch.noise.tensor_split([-AIR_BANDS], 1)
        return replace(
            patch,
            level=torch.cat([patch.level[:, :1], patch.level[:, 1:] * mutes[:, :-1]], 1),
            click=patch.click * click_mute[:, 0],
            noise=torch.cat([rumble * mutes[:, -1:], air * air_mute], 1),
            texture=Texture(envelope, ring, grain, limiting * patch.drive),
        )


def _unit(x: Tensor) -> Tensor:
    """From 0 to 1, and near 0.1 before training."""
    return torch.sigmoid(2 * x - 2)
