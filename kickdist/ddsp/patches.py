"""What a generator writes: control points for a batch of sounds, and how a row of them becomes a `Patch`."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from kickdist.audio import RATE
from kickdist.controls import ControlValues, noise_amounts
from kickdist.ddsp.layout import AIR_BANDS, BLOCK, LAYERS, RING_BANDS, Layout
from kickdist.instrument.click import Click
from kickdist.instrument.curves import SILENT_DB, Curve, Level, decibels
from kickdist.instrument.noise import LEAST_PERIOD, NOISE_CENTRES_HZ, NOISE_OFFSETS, PERIOD, Noise, Ring
from kickdist.instrument.patch import Patch
from kickdist.instrument.tone import Harmonics, Tone
from kickdist.nn.portable import Array, constant

NOISY_LAYERS = LAYERS[1:]
"""Those of the rumble and of the air."""
NOISE_STRIDE = 20251
"""Between the noise of neighbouring seeds. Near the golden section of the table, so they spread evenly."""
HIT_STRIDE = 7919
SAME_DRUM = 0.15
"""The largest amount at which a variation counts as another hit on its source."""
CHANCE_RING = 0.15
"""What plain noise measures, by chance. So a setting that is no higher means none."""
EARLY_RING, DECAY_SPREAD = 0.8, 0.7
"""With harmonics, partials decay at their own rates. So they stand out less at first, and more later."""
INAUDIBLE = 1e-4
"""Of a sound's peak. With a texture, a sound and its noise end once they stay below this."""


@dataclass(frozen=True)
class Texture:
    """The settings that `model.texture` adds."""

    envelope: Array  # [batch, 2, attack]: fine gain curves for the rumble and the air
    ring: Array  # [batch, RING_BANDS]
    grain: Array  # [batch, 2]: early and late
    limiting: Array  # [batch, 1]: one over the limiter's threshold


@dataclass(frozen=True)
class Patches:
    """Arrays or tensors. Levels are amplitudes, and curves are control points of the layout's splines."""

    pitch_hz: Array  # [batch, tones, points]: the fundamental, any second harmonic, then partials
    level: Array  # [batch, tones, points]
    phase: Array  # [batch, tones], in radians
    gate: Array  # [batch, points]
    drive: Array  # [batch, 1]
    click: Array  # [batch, attack], a free waveform at 44.1 kHz
    noise: Array  # [batch, bands, noise points]: the rumble's bands, then the air's
    texture: Texture | None = None
    harmonics: Array | None = None  # as `Overtones` gives them. They take the place of the second harmonic.

    @property
    def first_partial(self) -> int:
        return 2 if self.harmonics is None else 1

    def patch(self, row: int, layout: Layout, seed: int, values: ControlValues) -> Patch:
        """One sound of a batch of NumPy arrays, without its silent voices. The seed decides its noise."""
        knots, phase = layout.tone_curve.knots, self.phase[row].tolist()
        steered = replace(self, noise=self.noise * noise_gains([values]))
        end, noise_end = steered.ends(row, layout)
        tones = [
            Tone(Curve(knots, pitch), Level(knots, level), start)
            for pitch, level, start in zip(self.pitch_hz[row], decibels(self.level[row]), phase, strict=True)
        ]
        noises = steered.noises(row, layout, noise_end, *noise_places(layout, seed))
        rumble, air = (noise if noise.level_db.audible(1, RATE) else None for noise in noises)
        limiting = float(self.texture.limiting[row, 0]) if self.texture else 0.0
        return Patch(
            seconds=layout.length / RATE,
            tone=tones[0],
            harmonics=self._harmonics(row, layout, tones),
            partials=tuple(each for each in tones[self.first_partial :] if each.level_db.audible(1, RATE)),
            click=Click(self.click[row]) if self.click[row].any() else None,
            rumble=rumble,
            air=air,
            saturation_db=float(decibels(self.drive[row, 0])),
            limiter_db=-float(decibels(limiting)) if limiting else None,
            gate_db=Level(knots, decibels(self.gate[row]), end / RATE),
            fade_seconds=layout.closing / RATE,
        )

    def _harmonics(self, row: int, layout: Layout, tones: list[Tone]) -> Harmonics | None:
        if self.harmonics is None:
            second, knots, levels = tones[1], layout.tone_curve.knots, tones[1].level_db.values
            phases = np.outer([0, second.phase - 2 * tones[0].phase], np.ones(len(levels)))
            both = Level(knots, np.stack([np.full_like(levels, SILENT_DB), levels]))
            return Harmonics(both, phases) if self.level[row, 1].any() else None
        points = np.pad(self.harmonics[row, 0] + 1j * self.harmonics[row, 1], ((1, 0), (0, 0)))
        heard = np.flatnonzero(np.abs(points).max(1) > INAUDIBLE)
        if not len(heard):
            return None
        return Harmonics.of(layout.harmonic_curve.knots, points[: heard[-1] + 1], tones[0].level_db)

    def noises(self, row: int, layout: Layout, end: int, offset: int, partials: int) -> list[Noise]:
        """The rumble and the air. `offset` and `partials` are places in the noise's tables."""
        levels, texture, noises = decibels(self.noise[row]), self.texture, []
        early, spread = (EARLY_RING, DECAY_SPREAD) if layout.harmonics else (1.0, 0.0)
        for index, bands in enumerate((slice(-AIR_BANDS), slice(-AIR_BANDS, None))):
            level = Level(layout.noise_curve.knots, levels[bands], end / RATE)
            noise = Noise(NOISE_CENTRES_HZ[bands], level, offset, NOISE_OFFSETS + layout.span)
            if texture:
                depth = np.zeros(len(levels), np.float32)
                depth[-RING_BANDS:] = np.sqrt(np.maximum(texture.ring[row] ** 2 - CHANCE_RING**2, 0))
                period = min(max(2 ** math.ceil(math.log2(end)), LEAST_PERIOD), PERIOD)
                noise = replace(
                    noise,
                    period=PERIOD,
                    attack_db=decibels(texture.envelope[row, index]),
                    ring=Ring(early * depth[bands], partials, period, spread) if depth[bands].any() else None,
                    grain=tuple(texture.grain[row].tolist()),
                )
            noises.append(noise)
        return noises

    def ends(self, row: int, layout: Layout) -> list[int]:
        """The samples at which the sound and its noise end."""
        if not self.texture:
            return [layout.span] * 2
        (curve, noise_curve), attack = _at_blocks(layout), layout.attack // BLOCK
        noise = np.linalg.norm(self.noise[row], axis=0) @ noise_curve
        levels = np.stack([self.level[row].sum(0) @ curve + noise, noise]) * (self.gate[row] @ curve)
        peak = min(max(levels[0, attack:].max(), levels.max() / 10), 1 / self.drive[row, 0])
        return (np.maximum((levels > INAUDIBLE * peak).cumsum(1).argmax(1) + 1, attack) * BLOCK).tolist()


def noise_gains(controls: list[ControlValues]) -> np.ndarray:
    """[batch, bands, 1]."""
    bands = [len(NOISE_CENTRES_HZ) - AIR_BANDS, AIR_BANDS]
    return noise_amounts(NOISY_LAYERS, controls).repeat(bands, axis=1)[..., None]


def noise_places(layout: Layout, seed: int) -> tuple[int, int]:
    """A seed's places in the tables: that of its noise, and that of its partials."""
    hit = seed + seed // NOISE_OFFSETS * HIT_STRIDE if layout.texture else seed
    return hit * NOISE_STRIDE % NOISE_OFFSETS, seed * NOISE_STRIDE % NOISE_OFFSETS


def noise_seed(layout: Layout, source: int, seed: int, amount: float) -> int:
    """For a variation. The low bits decide the partials, which another hit on the same drum keeps."""
    if not (layout.texture and 0 < amount <= SAME_DRUM):
        return seed if amount else source
    return source % NOISE_OFFSETS + (seed % (2**32 // NOISE_OFFSETS - 1) + 1) * NOISE_OFFSETS


@lru_cache(maxsize=8)
def _at_blocks(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    seconds = np.arange(0, layout.span, BLOCK) / RATE
    return constant(layout.tone_curve(seconds)), constant(layout.noise_curve(seconds))
