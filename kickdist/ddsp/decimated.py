"""The compact form in which training compares real and generated sounds."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from scipy import signal
from torch import Tensor
from torch.nn import functional

from kickdist.audio import LENGTH, RATE
from kickdist.ddsp import layout
from kickdist.ddsp.layout import AIR_BANDS, ATTACK, DECIMATION
from kickdist.nn.buffers import ConstantBuffers

AIR_HOP = 128
"""Samples between measurements of the air's power."""
LOW_PASS = signal.firwin(24 * DECIMATION + 1, 1 / DECIMATION, window=("kaiser", 9))
"""The filter that comes before decimation."""


@dataclass(frozen=True)
class DecimatedRender:
    attack: Tensor  # [batch, ATTACK]: the first samples, as they are
    body: Tensor  # [batch, BODY]: the waveform below 2.7 kHz; counts only after the attack
    air_power: Tensor  # [batch, AIR_BANDS, LENGTH / AIR_HOP]; counts only after the attack


class Analyser(ConstantBuffers):
    """Sketches recorded sounds, on the CPU."""

    low_pass: Tensor

    PADDED = LENGTH + 4096  # room for the filters to ring, which would otherwise wrap into the tail

    def __init__(self) -> None:
        hz = np.fft.rfftfreq(self.PADDED, 1 / RATE)
        super().__init__(low_pass=np.abs(np.fft.rfft(LOW_PASS, self.PADDED)))
        self.air_bands = [
            _nonzero(gains) for gains in layout.band_gains(hz, layout.BAND_CENTRES_HZ[-AIR_BANDS:])
        ]

    def forward(self, sounds: Tensor) -> DecimatedRender:
        spectrum = torch.fft.rfft(sounds, self.PADDED)
        body = torch.fft.irfft(spectrum * self.low_pass)[:, :LENGTH:DECIMATION]
        air_power = torch.stack([self._power(spectrum[:, bins] * gains) for bins, gains in self.air_bands], 1)
        return DecimatedRender(sounds[:, :ATTACK], body, air_power)

    def _power(self, band: Tensor) -> Tensor:
        """Mean power around each hop. The band is shifted down to 0 Hz, where fewer samples describe it."""
        hops = self.PADDED // AIR_HOP
        per_hop = 2 * math.ceil(band.shape[1] / hops / 2)
        shifted = torch.fft.ifft(band, hops * per_hop, norm="forward")
        squares = torch.view_as_real(shifted).square_().flatten(1)[:, : 2 * per_hop * LENGTH // AIR_HOP]
        half_hops = squares.unflatten(1, (-1, per_hop)).sum(2) * (2 / per_hop / self.PADDED**2)
        return half_hops[:, ::2] + functional.pad(half_hops[:, 1:-1:2], (1, 0))


def _nonzero(gains: np.ndarray) -> tuple[slice, Tensor]:
    first, *_, last = np.flatnonzero(gains)
    return slice(first, last + 1), torch.tensor(gains[first : last + 1], dtype=torch.float32)
