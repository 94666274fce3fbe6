"""The compact form in which training compares real and generated sounds."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import signal
from torch import Tensor
from torch.nn import functional

from kickdist.audio import LENGTH, RATE
from kickdist.models.fast import layout
from kickdist.models.fast.layout import AIR_BANDS, ATTACK, DECIMATION
from kickdist.models.tables import Tables

AIR_HOP = 128
"""Samples between measurements of the air's power."""
LOW_PASS = signal.firwin(24 * DECIMATION + 1, 1 / DECIMATION, window=("kaiser", 9))
"""The filter that comes before decimation."""


@dataclass(frozen=True)
class Sketch:
    attack: Tensor  # [batch, ATTACK]: the first samples, as they are
    body: Tensor  # [batch, BODY]: the waveform below 2.7 kHz; counts only after the attack
    air_power: Tensor  # [batch, AIR_BANDS, LENGTH / AIR_HOP]; counts only after the attack


class Analyser(Tables):
    """Sketches recorded sounds."""

    low_pass: Tensor
    air_gains: Tensor

    PADDED = LENGTH + 4096  # room for the filters to ring, which would otherwise wrap into the tail

    def __init__(self) -> None:
        hz = np.fft.rfftfreq(self.PADDED, 1 / RATE)
        super().__init__(
            low_pass=np.abs(np.fft.rfft(LOW_PASS, self.PADDED)),
            air_gains=layout.band_gains(hz, layout.BAND_CENTRES_HZ[-AIR_BANDS:]),
        )

    def forward(self, sounds: Tensor) -> Sketch:
        spectrum = torch.fft.rfft(sounds, self.PADDED)
        body = torch.fft.irfft(spectrum * self.low_pass)[:, :LENGTH:DECIMATION]
        air = torch.fft.irfft(spectrum[:, None] * self.air_gains).square()
        air_power = functional.avg_pool1d(air, AIR_HOP, padding=AIR_HOP // 2)[..., : LENGTH // AIR_HOP]
        return Sketch(sounds[:, :ATTACK], body, air_power)
