"""From a hidden vector for each stage to patches for the instrument."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kickdist.audio import RATE
from kickdist.audio.shaping import fade
from kickdist.ddsp.heads import (
    HEAD_GAIN,
    Click,
    CurveHead,
    FineEnvelope,
    Gate,
    Head,
    Impulse,
    Levels,
    Mutes,
    Overtones,
    Tones,
)
from kickdist.ddsp.layout import AIR_BANDS, MOST_RING, RING_BANDS, Layout, stage_weight
from kickdist.ddsp.patches import Patches, Texture
from kickdist.ddsp.settings import FastSettings
from kickdist.instrument.noise import NOISE_CENTRES_HZ
from kickdist.nn.portable import Array, Dense

SWELL_SECONDS = 0.085
"""A voice that may grow after this learns to come in late, like a second hit."""


def _ends(seconds: np.ndarray, layout: Layout) -> np.ndarray:
    """Gains for the gate. With harmonics, a sound starts from zero, and dies away before it would be cut."""
    if not layout.harmonics:
        return np.ones(len(seconds))
    return (seconds > 0) * fade(seconds * RATE, layout.length, layout.length / 4) ** 2


class Voices(Head):
    """A new stage leaves the earlier voices as they are, so at α = 0 it sounds like the one before."""

    reach: Array
    ends: Array

    def __init__(self, settings: FastSettings, layout: Layout) -> None:
        width, tone, noise = settings.width, layout.tone_curve.peaks(), layout.noise_curve.peaks()
        super().__init__(reach=np.linspace(0.1, 1, AIR_BANDS)[:, None], ends=_ends(tone, layout))
        form: dict[str, Any] = {"falls_from": SWELL_SECONDS} if layout.texture else {}
        # The figures describe an untrained generator's sound: a plain, quiet-topped kick.
        # Sub-bass
        self.fundamental = Tones(width, [55.0], tone, octaves=3, start_db=0, decay_seconds=0.15, **form)
        self.gate = Gate(width, tone, decay_seconds=0.6, end_seconds=0.5)
        # Body
        partials_hz = np.geomspace(200, 600, settings.partials, endpoint=False).tolist()
        self.partials = Tones(width, partials_hz, tone, octaves=1.4, start_db=-26, decay_seconds=0.03, **form)
        self.overtones = Overtones(width, layout) if layout.harmonics else None
        if not self.overtones:
            self.harmonic = Levels(
                width, 1, tone, start_db=-20, decay_seconds=0.15, free_seconds=0.06, **form
            )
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

    def forward(self, hidden: Sequence[Array], stage: int, alpha: float) -> Patches:
        sub, body, attack = hidden
        pitch_hz, level, phase = self.fundamental(sub)

        with self.xp.learning(stage >= 1):
            others, overtones = [self.partials(body)], self.overtones(body) if self.overtones else None
            if not self.overtones:
                second_level = level * self.xp.tanh(self.harmonic(body)) / 2
                others.insert(0, (2 * pitch_hz, second_level, 2 * phase + self.harmonic_phase(body)))
            drive = self.bounded(self.drive(body), 2)
            noise = self.noise(body)

        with self.xp.learning(stage >= 2):
            click = self.click(attack)
            # The air carries on from the body's noise, so that the spectrum has no seam between them.
            air = noise[:, -AIR_BANDS:] * self.xp.exp(self.bounded(self.air(attack) * self.reach, 8))

        body_weight, attack_weight = (stage_weight(index, stage, alpha) for index in (1, 2))
        pitches, levels, phases = zip(*others, strict=True)
        patch = Patches(
            pitch_hz=self.xp.concatenate([pitch_hz, *pitches], 1),
            level=self.xp.concatenate([level, *(each * body_weight for each in levels)], 1),
            phase=self.xp.concatenate([phase, *phases], 1),
            harmonics=None if overtones is None else overtones * body_weight,
            gate=self.gate(sub) * self.ends,
            drive=0.5 * self.xp.exp(drive * body_weight),
            click=click * attack_weight,
            noise=self.xp.concatenate([noise[:, :-AIR_BANDS] * body_weight, air * attack_weight], 1),
        )
        return self.texture(patch, hidden, stage, alpha) if self.texture else patch


class TextureVoices(Head):
    """Adds a texture to a patch, and mutes the voices that a sound does without."""

    def __init__(self, settings: FastSettings, layout: Layout) -> None:
        width = settings.width
        # Body
        self.limiting = Dense(width, 1, HEAD_GAIN)
        self.mutes = Mutes(width, 2 + settings.partials)  # the harmonics, each partial, and the rumble
        # Attack and air
        self.top_mutes = Mutes(width, 2)
        self.envelope = FineEnvelope(width, layout)
        self.ring, self.grain = Dense(width, RING_BANDS, 2 * HEAD_GAIN), Dense(width, 2, HEAD_GAIN)

    def forward(self, patch: Patches, hidden: Sequence[Array], stage: int, alpha: float) -> Patches:
        _, body, attack = hidden
        body_weight, attack_weight = (stage_weight(index, stage, alpha) for index in (1, 2))
        with self.xp.learning(stage >= 1):
            limiting = 0.7 * self.xp.exp(self.bounded(self.limiting(body), 2)) * body_weight
            mutes = 1 + (self.mutes(body) - 1) * body_weight
        with self.xp.learning(stage >= 2):
            air_mute, click_mute = self.top_mutes(attack).swapaxes(0, 1)
            envelope = self.xp.exp(self.envelope(attack) * attack_weight)
            ring = MOST_RING * self._unit(self.ring(attack)) * attack_weight
            grain = self._unit(self.grain(attack)) * attack_weight
        rumble, air = patch.noise[:, :-AIR_BANDS], patch.noise[:, -AIR_BANDS:]
        tones = mutes[:, -patch.level.shape[1] : -1]
        return replace(
            patch,
            level=self.xp.concatenate([patch.level[:, :1], patch.level[:, 1:] * tones], 1),
            harmonics=None if patch.harmonics is None else patch.harmonics * mutes[:, :1, None],
            click=patch.click * click_mute,
            noise=self.xp.concatenate([rumble * mutes[:, -1:], air * air_mute[:, None]], 1),
            texture=Texture(envelope, ring, grain, limiting * patch.drive),
        )

    def _unit(self, x: Array) -> Array:
        """From 0 to 1, and near 0.1 before training."""
        return self.xp.sigmoid(2 * x - 2)
