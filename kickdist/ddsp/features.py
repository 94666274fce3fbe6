"""What the critic sees of a sound: band levels over time, the envelope, and the early waveform."""

import numpy as np
import torch
from scipy import fft, signal
from torch import Tensor
from torch.nn import functional

from kickdist.audio import RATE
from kickdist.ddsp.bands import BandPowers
from kickdist.ddsp.decimated import AIR_HOP, LOW_PASS, DecimatedRender
from kickdist.ddsp.layout import (
    AIR_BANDS,
    ATTACK,
    BAND_CENTRES_HZ,
    DECIMATION,
    Layout,
    band_gains,
    fade,
)
from kickdist.nn.layers import ConstantBuffers

BODY_RATE = RATE / DECIMATION
FLOOR_POWER = 1e-8
"""Levels below -80 dB all look alike."""
FRAMES = 20
ATTACK_FRAMES = 10
ENVELOPE_FRAMES = 48
ENVELOPE_LIMIT_HZ = 400
ATTACK_CENTRES_HZ = BAND_CENTRES_HZ[BAND_CENTRES_HZ > 600]
RIPPLE_BANDS = slice(7, -1)
"""Above the fundamental, and below the band that most recordings leave empty."""
RIPPLE_GAIN = 5


def frame_weights(frames: int, length: int) -> np.ndarray:
    """[length, frames] overlapping triangles that each sum to one. They widen with time."""
    position = np.sqrt((np.arange(length) + 0.5) / length) * frames - 0.5
    weights = np.maximum(1 - np.abs(position[:, None] - np.arange(frames)), 0)
    return weights / weights.sum(0)


class CriticFeatures(ConstantBuffers):
    """Decimated renders in, [batch, size] out. Their level does not matter."""

    attack_window: Tensor
    attack_weight: Tensor
    attack_to_body: Tensor
    body_window: Tensor
    air_pooling: Tensor

    def __init__(self, layout: Layout) -> None:
        samples, body = np.arange(layout.span), layout.span // DECIMATION
        frames, envelope_frames = layout.frames(FRAMES), layout.frames(ENVELOPE_FRAMES)
        attack_window = layout.attack_window(samples[:ATTACK])
        later = (1 - layout.attack_window(samples)) * layout.closing_window(samples)
        air_pooling = frame_weights(frames, layout.span) * later[:, None] ** 2
        air_pooling = air_pooling.reshape(-1, AIR_HOP, frames).sum(1)
        delay = len(LOW_PASS) // 2 // DECIMATION
        super().__init__(
            attack_window=attack_window,
            # After the click, so many samples would outweigh all other features.
            attack_weight=np.where(samples[:ATTACK] < 128, 1, DECIMATION**-0.5),
            attack_to_body=signal.upfirdn(LOW_PASS, np.diag(attack_window), down=DECIMATION)[:, delay:],
            body_window=later[::DECIMATION],
            air_pooling=air_pooling,
        )
        # Room for the narrow bands to ring.
        self.body_padded, self.attack_padded = 2 * fft.next_fast_len(body // 2 + 512, real=True), ATTACK + 256
        body_centres = BAND_CENTRES_HZ[:-AIR_BANDS]
        body_hz = np.fft.rfftfreq(self.body_padded, 1 / BODY_RATE)
        attack_hz = np.fft.rfftfreq(self.attack_padded, 1 / RATE)
        self.body_bands = BandPowers(
            band_gains(body_hz, body_centres), frame_weights(frames, body), layout.stretch
        )
        self.attack_bands = BandPowers(
            band_gains(attack_hz, ATTACK_CENTRES_HZ), frame_weights(ATTACK_FRAMES, ATTACK)
        )
        lows = fade(body_hz, ENVELOPE_LIMIT_HZ, ENVELOPE_LIMIT_HZ // 2)
        self.envelope = BandPowers(lows[None], frame_weights(envelope_frames, body), layout.stretch)
        # The frequency that each figure belongs to, group by group. It decides the stage that first shows it.
        self.hz = {
            "levels": np.repeat(BAND_CENTRES_HZ, frames),
            "attack": np.full(len(ATTACK_CENTRES_HZ) * ATTACK_FRAMES, RATE / 2),
            "ripple": np.full(frames + ATTACK_FRAMES, RATE / 2),
            "envelope": np.zeros(envelope_frames),
            "waveform": np.repeat([RATE / 2, 2000], [ATTACK, 256]),
        }
        self.size = sum(map(len, self.hz.values()))
        self.levels = self.size - len(self.hz["waveform"])
        """The first so many figures are levels of some kind."""

    def forward(self, render: DecimatedRender) -> Tensor:
        start = render.attack @ self.attack_to_body
        body = render.body * self.body_window + functional.pad(
            start, (0, len(self.body_window) - start.shape[1])
        )
        attack = render.attack * self.attack_window
        peak = torch.maximum(body.abs().amax(1), attack.abs().amax(1))[:, None] + 1e-9
        body_spectrum = torch.fft.rfft(body, self.body_padded)
        attack_spectrum = torch.fft.rfft(attack, self.attack_padded)
        air_power = render.air_power @ self.air_pooling
        body_power, attack_power = self.body_bands(body_spectrum), self.attack_bands(attack_spectrum)
        levels, attack_levels = (  # [batch, bands, frames], in bels
            torch.log10(power / peak[..., None].square() + FLOOR_POWER)
            for power in (torch.cat([body_power, air_power], 1), attack_power)
        )
        ripple = torch.cat([_ripple(levels[:, RIPPLE_BANDS]), _ripple(attack_levels)], 1)
        envelope = torch.sqrt(self.envelope(body_spectrum)[:, 0] / peak.square() + 1e-5)
        knock = functional.avg_pool1d(body[:, 128:640], 4)  # from 23 to 116 ms
        waveform = torch.cat([attack * self.attack_weight, body[:, :128], knock], 1)
        return torch.cat([levels.flatten(1), attack_levels.flatten(1), ripple, envelope, waveform / peak], 1)


def _ripple(levels: Tensor) -> Tensor:
    """[batch, frames]: how ragged the spectrum is. Levels alone hide this under their far larger spread."""
    return RIPPLE_GAIN * levels.diff(2, dim=1).abs().mean(1)
