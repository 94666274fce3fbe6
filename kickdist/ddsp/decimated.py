"""The compact form in which training compares real and generated sounds."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy import fft, signal
from torch import Tensor
from torch.nn import functional

from kickdist.audio import RATE
from kickdist.ddsp.layout import (
    AIR_BANDS,
    AIR_HOP,
    BAND_CENTRES_HZ,
    DECIMATION,
    Layout,
    band_gains,
)
from kickdist.ddsp.texture_meters import RingMeter, measure_grain
from kickdist.nn.layers import ConstantBuffers

LOW_PASS = signal.firwin(24 * DECIMATION + 1, 1 / DECIMATION, window=("kaiser", 9))
"""The filter that comes before decimation."""


@dataclass(frozen=True)
class DecimatedRender:
    attack: Tensor  # [batch, attack]: the first samples, as they are
    body: Tensor  # [batch, span / DECIMATION]: the waveform below 2.7 kHz; counts only after the attack
    air_power: Tensor  # [batch, AIR_BANDS, span / AIR_HOP]; counts only after the attack
    ring: Tensor | None = None  # as in a patch
    grain: Tensor | None = None


class Analyser(ConstantBuffers):
    """Brings recorded sounds into that form, on the CPU."""

    low_pass: Tensor

    def __init__(self, layout: Layout) -> None:
        # Room for the filters to ring, which would otherwise wrap into the tail.
        padded = AIR_HOP * fft.next_fast_len((layout.span + 4096) // AIR_HOP, real=True)
        super().__init__(low_pass=np.abs(np.fft.rfft(LOW_PASS, padded)))
        self.ring_meter = RingMeter() if layout.texture else None
        self.layout, self.padded, hz = layout, padded, np.fft.rfftfreq(padded, 1 / RATE)
        self.air_bands = [_nonzero(gains) for gains in band_gains(hz, BAND_CENTRES_HZ[-AIR_BANDS:])]

    def forward(self, sounds: Tensor) -> DecimatedRender:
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
