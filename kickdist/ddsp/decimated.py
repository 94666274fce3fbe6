"""The compact form in which training compares real and generated sounds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from scipy import fft, signal
from torch import Tensor
from torch.nn import functional

from kickdist.audio import RATE
from kickdist.audio.shaping import CUT_FADE_SAMPLES, fit_length
from kickdist.ddsp import tail
from kickdist.ddsp.cycles import FAINT, Between, CycleRenderer, Cycles, Wavetable
from kickdist.ddsp.instrument import SparseRenderer, noise_table
from kickdist.ddsp.layout import AIR_BANDS, AIR_HOP, BAND_CENTRES_HZ, DECIMATION, OCTAVES, Layout
from kickdist.ddsp.patches import Patches
from kickdist.ddsp.texture_meters import RingMeter, measure_grain
from kickdist.instrument.noise import NOISE_CENTRES_HZ, band_gains
from kickdist.nn.layers import ConstantBuffers

HEARD_AS_AIR = slice(-AIR_BANDS - 1, None)
"""The air's bands, and the one below, which overlaps the first of them."""
LOW_PASS = signal.firwin(24 * DECIMATION + 1, 1 / DECIMATION, window=("kaiser", 9))
"""The filter that comes before decimation."""
PITCH_GRADIENT = 0.05
"""With harmonics, the share of its gradient that the fundamental's pitch gets. A guide does the rest."""


@dataclass(frozen=True)
class DecimatedRender:
    attack: Tensor  # [batch, attack]: the first samples, as they are
    body: Tensor  # [batch, span / DECIMATION]: the waveform below 2.7 kHz; counts only after the attack
    air_power: Tensor  # [batch, AIR_BANDS, span / AIR_HOP]; counts only after the attack
    ring: Tensor | None = None  # as in a patch
    grain: Tensor | None = None
    # With harmonics, the fields above cover only `Layout.rendered`.
    tail: Tensor | None = None  # [batch, bands, frames]: powers after that
    noise: Tensor | None = (
        None  # [batch, 2, noise moments, octaves]: the noise's power, and the whole sound's
    )
    harmonics: Tensor | None = None  # as in `Cycles`, under the gate. Only a patch has them.


class DecimatedRenderer(ConstantBuffers):
    """Renders patches for training: a sixth of the samples, and no air noise after the attack."""

    attack_noise: Tensor
    body_noise: Tensor
    band_overlap: Tensor

    def __init__(self, layout: Layout) -> None:
        span = layout.rendered.span
        noise = noise_table(span)
        gains = band_gains(np.linspace(0, RATE / 2, 4096), NOISE_CENTRES_HZ[HEARD_AS_AIR]) ** 2
        super().__init__(
            attack_noise=noise,
            body_noise=noise[:-AIR_BANDS, ::DECIMATION],
            band_overlap=gains[1:] @ gains.T / gains.sum(1),  # share of band j's power that band i measures
        )
        self.attack = SparseRenderer(layout, np.arange(layout.attack))
        self.body = SparseRenderer(layout, np.arange(0, span, DECIMATION))
        self.air = SparseRenderer(layout, np.arange(0, span, AIR_HOP))
        self.harmonic = HarmonicRenderer(layout) if layout.harmonics else None

    def forward(self, patch: Patches, noise_offset: int) -> DecimatedRender:
        patch = _with_steadied_pitch(patch) if self.harmonic else patch
        start = noise_offset // DECIMATION
        noise = self.attack_noise[:, start * DECIMATION :][:, : self.attack.curve.shape[1]]
        body_noise = self.body_noise[:, start:][:, : self.body.curve.shape[1]]
        rumble, air = patch.noise[:, :-AIR_BANDS], patch.noise[:, -AIR_BANDS:]
        first_rumble = self.attack.shape(rumble, noise[:-AIR_BANDS])
        first_air = self.attack.shape(air, noise[-AIR_BANDS:])
        first_overtones = overtones = None
        if self.harmonic:
            first_overtones, overtones = self.harmonic.overtones(cycles := self.harmonic.cycles(patch))
        body = self.body.play(patch, self.body.shape(rumble, body_noise), overtones=overtones)
        gate, air_level = self.air.at(patch.gate), self.air.noise_at(patch.noise[:, HEARD_AS_AIR])
        air_power = self.band_overlap @ (air_level * gate[:, None]).square()
        if not (texture := patch.texture):
            return DecimatedRender(
                self.attack.play(patch, first_rumble + patch.click, first_air), body, air_power
            )
        first_rumble, first_air = first_rumble * texture.envelope[:, 0], first_air * texture.envelope[:, 1]
        attack = self.attack.play(patch, first_rumble + patch.click, first_air, first_overtones)
        # Limited noise has about the power 1 / (1 / its own + 1 / the threshold's).
        squeeze = 1 / (1 + air_level[:, 1:].square().sum(1) * texture.limiting.square())
        render = DecimatedRender(attack, body, air_power * squeeze[:, None], texture.ring, texture.grain)
        return self.harmonic(render, patch, cycles, gate) if self.harmonic else render


def _with_steadied_pitch(patch: Patches) -> Patches:
    """Over many rich cycles, the waveform's gradient is mostly noise to the fundamental's pitch."""
    pitch = patch.pitch_hz[:, :1]
    steadied = torch.lerp(pitch.detach(), pitch, PITCH_GRADIENT)
    return replace(patch, pitch_hz=torch.cat([steadied, patch.pitch_hz[:, 1:]], 1))


class HarmonicRenderer(ConstantBuffers):
    """Adds what harmonics bring to a render: their power in the air, the tail, and the share of noise."""

    tail_weights: Tensor
    octaves: Tensor

    def __init__(self, layout: Layout) -> None:
        (samples, weights), span = tail.sampling(layout), layout.rendered.span
        super().__init__(tail_weights=weights, octaves=OCTAVES.T)
        self.cycles, self.noise_moments = CycleRenderer(layout), layout.noise_moments
        self.attack = Wavetable(layout, np.arange(layout.attack))
        self.body = Wavetable(layout, np.arange(0, span, DECIMATION))
        self.in_air, self.in_tail = Between(layout, np.arange(0, span, AIR_HOP)), Between(layout, samples)
        self.tail = SparseRenderer(layout, samples)

    def overtones(self, cycles: Cycles) -> tuple[Callable[[Tensor], Tensor], ...]:
        """For the attack and for the body."""
        return partial(self.attack, cycles.tables[0]), partial(self.body, cycles.tables[1])

    def forward(
        self, render: DecimatedRender, patch: Patches, cycles: Cycles, air_gate: Tensor
    ) -> DecimatedRender:
        total, gate = cycles.tonal + cycles.noisy, self.cycles.curves.at(patch.gate + FAINT)[..., None]
        tail_gate = self.tail.at(patch.gate + FAINT)[:, None]
        noise = torch.stack([cycles.noisy, total], 1) @ self.octaves * gate[:, None].square()
        in_air = self.in_air(cycles.tonal[..., -AIR_BANDS:]) * air_gate[:, None].square()
        return replace(
            render,
            air_power=render.air_power + in_air,
            tail=self.in_tail(total) * tail_gate.square() @ self.tail_weights,
            noise=noise[:, :, self.noise_moments[0] : self.noise_moments[-1] + 1 : 2],
            harmonics=cycles.harmonics * gate[..., None],
        )


class Analyser(ConstantBuffers):
    """Brings recorded sounds into that form, on the CPU."""

    low_pass: Tensor

    def __init__(self, layout: Layout) -> None:
        self.whole, layout = layout, layout.rendered
        # Room for the filters to ring, which would otherwise wrap into the tail.
        padded = AIR_HOP * fft.next_fast_len((layout.span + 4096) // AIR_HOP, real=True)
        super().__init__(low_pass=np.abs(np.fft.rfft(LOW_PASS, padded)))
        self.ring_meter = RingMeter() if layout.texture else None
        self.layout, self.padded, hz = layout, padded, np.fft.rfftfreq(padded, 1 / RATE)
        self.air_bands = [_nonzero(gains) for gains in band_gains(hz, BAND_CENTRES_HZ[-AIR_BANDS:])]

    def forward(self, sounds: Tensor) -> DecimatedRender:
        """It leaves out the share of noise, which takes an analysis of each sound's harmonics."""
        if self.whole is self.layout:
            return self._waveform(sounds)
        tails = np.array([tail.measure(sound, self.whole) for sound in sounds.numpy()], np.float32)
        # The cut comes too late and too gently to be seen in the part that counts.
        start = torch.from_numpy(fit_length(sounds.numpy(), self.layout.length + CUT_FADE_SAMPLES))
        return replace(self._waveform(start), tail=torch.from_numpy(tails))

    def _waveform(self, sounds: Tensor) -> DecimatedRender:
        spectrum = torch.fft.rfft(sounds, self.padded)
        body = torch.fft.irfft(spectrum * self.low_pass)[:, : self.layout.span : DECIMATION]
        air_power = torch.stack([self._power(spectrum[:, bins] * gains) for bins, gains in self.air_bands], 1)
        render = DecimatedRender(sounds[:, : self.layout.attack], body, air_power)
        if not self.ring_meter:
            return render
        return replace(render, ring=self.ring_meter(sounds), grain=measure_grain(air_power, self.layout))

    def _power(self, band: Tensor) -> Tensor:
        """Mean power around each hop. The band is shifted down to 0 Hz, where fewer samples describe it."""
        hops = self.padded // AIR_HOP
        per_hop = 2 * math.ceil(band.shape[1] / hops / 2)
        shifted = torch.fft.ifft(band, hops * per_hop, norm="forward")
        squares = (
            torch.view_as_real(shifted).square_().flatten(1)[:, : 2 * per_hop * self.layout.span // AIR_HOP]
        )
        half_hops = squares.unflatten(1, (-1, per_hop)).sum(2) * (2 / per_hop / self.padded**2)
        return half_hops[:, ::2] + functional.pad(half_hops[:, 1:-1:2], (1, 0))


def _nonzero(gains: np.ndarray) -> tuple[slice, Tensor]:
    first, *_, last = np.flatnonzero(gains)
    return slice(first, last + 1), torch.tensor(gains[first : last + 1], dtype=torch.float32)
