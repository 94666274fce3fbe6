"""What sets a drum's noise apart from hiss.

*Ring* gathers a band's power into partials, as in metal and shells. *Grain* gathers it into bursts, as in
snare wires. Training renders neither: the critic compares the generator's settings with measured ones.
"""

import math

import numpy as np
import torch
from torch import Tensor

from kickdist.audio import RATE
from kickdist.audio.shaping import fade
from kickdist.ddsp.layout import RING_BANDS, Layout
from kickdist.instrument.noise import NOISE_CENTRES_HZ, band_gains
from kickdist.nn.layers import ConstantBuffers

EARLY, CROSSFADE = 6144, 2048
"""After the attack, grain has one value up to 116 ms or so, and another for the rest."""
MOST_RING = 3.0
PARTIAL_WIDTH_HZ = 8.0
GRAIN_SAMPLES = 128
HIT, HIT_NOISE = 4096, 0.7
"""A hit starts with up to this share of plain noise, from which the partials emerge within 93 ms."""
METAL_RING = 0.7
"""A band that rings more than this does so from the start."""
CHANCE_RING = 0.15
"""What plain noise measures, by chance. So a setting that is no higher means none."""
PERIOD, LEAST_PERIOD = 65536, 8192
"""Ringing noise repeats after 1.5 s."""
TABLE_OFFSETS = 32768
ALL = slice(None)


def _smooth_field(seed: int, size: int, width: float) -> np.ndarray:
    """Random values of unit variance, of which about `width` in a row are alike."""
    spectrum = np.fft.rfft(np.random.RandomState(seed).standard_normal(size))  # whose stream is frozen
    field = np.fft.irfft(spectrum * np.exp(-0.5 * (np.pi * width * np.fft.rfftfreq(size)) ** 2))
    return field / field.std()


class RingingNoise(ConstantBuffers):
    """Bands of noise of unit power. Each one's spectrum is multiplied by exp(ring × a random field)."""

    field: Tensor
    phasors: Tensor
    gains: Tensor

    def __init__(self) -> None:
        hz = np.fft.rfftfreq(PERIOD, 1 / RATE)
        angles = np.random.RandomState(0).uniform(0, 2 * np.pi, len(hz) + TABLE_OFFSETS)
        super().__init__(
            field=_smooth_field(1, PERIOD, PARTIAL_WIDTH_HZ / hz[1]),
            phasors=np.c_[np.cos(angles), np.sin(angles)],
            gains=band_gains(hz, NOISE_CENTRES_HZ[-RING_BANDS:]),
        )

    def forward(
        self, ring: Tensor, partials: int, offset: int, samples: int, bands: Tensor | slice = ALL
    ) -> Tensor:
        """[bands, samples]. `partials` and `offset` are places in the tables of the field and of phases.

        A short noise takes every so many bins of the same field, so it has the same partials.
        """
        size = min(max(2 ** math.ceil(math.log2(samples)), LEAST_PERIOD), PERIOD)
        bins, stride = size // 2 + 1, PERIOD // size
        magnitudes = (
            (ring[:, None] * self.field[partials::stride][:bins]).exp_().mul_(self.gains[:, ::stride][bands])
        )
        magnitudes *= size / 2**0.5 / magnitudes.norm(dim=1, keepdim=True)
        noise = torch.fft.irfft(magnitudes * torch.view_as_complex(self.phasors)[offset : offset + bins])
        return (
            noise.repeat(1, math.ceil(samples / size))[:, :samples] if samples > size else noise[:, :samples]
        )


class TexturedNoise(ConstantBuffers):
    """The upper bands of the instrument's noise, with their ring and grain."""

    bursts: Tensor
    grain_curves: Tensor
    hit: Tensor

    def __init__(self, layout: Layout) -> None:
        samples = np.arange(layout.span)
        early = fade(samples, EARLY, CROSSFADE)
        super().__init__(
            bursts=np.resize(_smooth_field(2, PERIOD, GRAIN_SAMPLES), layout.span + TABLE_OFFSETS),
            grain_curves=np.stack([early * (1 - layout.attack_window(samples)), 1 - early]),
            hit=HIT_NOISE * fade(samples[:HIT], HIT, HIT),
        )
        self.ringing = RingingNoise()

    @torch.no_grad()
    def forward(self, noise: Tensor, ring: Tensor, grain: Tensor, partials: int, offset: int) -> Tensor:
        """[RING_BANDS, samples] of plain noise, for one sound, is changed in place."""
        samples = noise.shape[1]
        ring = (ring.square() - CHANCE_RING**2).relu().sqrt()
        if len(
            bands := torch.arange(RING_BANDS, device=ring.device) if ring.is_meta else ring.nonzero()[:, 0]
        ):
            ringing = self.ringing(ring[bands], partials, offset, samples, bands)
            share = self.hit[:samples] * (-(ring[bands, None] / METAL_RING).square()).exp()
            ringing[:, :HIT].mul_((1 - share).sqrt()).addcmul_(noise[bands, :HIT], share.sqrt())
            noise[bands] = ringing
        depth = grain @ self.grain_curves[:, :samples]
        bursts = self.bursts[offset : offset + samples]
        return noise.mul_((bursts - depth).mul_(depth).exp_())  # keeps the mean power
