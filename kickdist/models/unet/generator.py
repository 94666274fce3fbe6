"""All that is trained: a style in, a waveform at the model's rate and levels of noise out."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from kickdist.metrics.timbre import FEATURES
from kickdist.models.unet.bands import NOISE_BANDS
from kickdist.models.unet.curves import SECONDS, Splines
from kickdist.models.unet.network import WaveUNet
from kickdist.models.unet.settings import UNetSettings
from kickdist.models.unet.style import CENTRE_HZ, FLOOR, OCTAVES, PITCH_POINTS, Style, to_amplitude
from kickdist.nn.blocks import full_precision

TONE_CHANNELS = 5
FEATURE_GAIN = 4.0
"""Brings the spread of a feature to about 1."""
NOISE_START = -5.0
"""Natural logarithm of an untrained band's level against the envelope: -43 dB."""
NOISE_GAIN = 3.0
"""Levels have tens of decibels to travel."""
NOISE_LIMITS = (-16.0, 5.0)
"""-139 to 43 dB. A hat's highs lie far above its lows."""


class Output(NamedTuple):
    waveform: Tensor  # [batch, samples]
    noise: Tensor | None  # [batch, noise bands, points]: logarithms of RMS levels


class Generator(nn.Module):
    def __init__(self, settings: UNetSettings) -> None:
        super().__init__()
        self.envelopes = Splines(settings.envelope_points, settings.samples)
        self.pitches = Splines(PITCH_POINTS, settings.samples) if settings.tone else None
        self.unet = WaveUNet(1 + len(FEATURES) + TONE_CHANNELS * settings.tone, settings)
        self.noise = None
        if width := settings.noise_width:
            self.noise = nn.Sequential(
                nn.Linear(self.unet.embedding_size + sum(Style.sizes(settings)), width),
                nn.SiLU(),
                nn.Linear(width, width),
                nn.SiLU(),
                nn.Linear(width, NOISE_BANDS * settings.envelope_points),
            )

    def forward(self, style: Style) -> Output:
        style = style._replace(features=FEATURE_GAIN * (style.features - 0.5))
        with full_precision(style.envelope):  # phases, and levels 80 dB down
            envelope = self.envelopes(style.envelope)
            amplitude = to_amplitude(envelope)
            tone = []
            if self.pitches is not None:
                octaves = self.pitches(style.pitch.clamp(*OCTAVES))
                angle = phase(octaves)
                tone = [angle.sin(), angle.cos(), angle.sin() * amplitude, envelope, octaves / 2]
        tiled = style.features[:, None].expand(-1, amplitude.shape[1], -1)
        waveform, embedding = self.unet(torch.cat([torch.stack([amplitude, *tone], 2), tiled], 2))
        with full_precision(waveform):
            waveform = amplitude * (tone[0] + waveform.float()) if tone else waveform.float().tanh()
            return Output(waveform, self._noise_levels(style, embedding.float()))

    def _noise_levels(self, style: Style, embedding: Tensor) -> Tensor | None:
        """They ride on the envelope, so that the noise ends when the sound does."""
        if self.noise is None:
            return None
        offsets = self.noise(torch.cat([embedding, style.joined()], 1)).unflatten(1, (NOISE_BANDS, -1))
        envelope = (1 - style.envelope[:, None]) * math.log(FLOOR)
        return (envelope + NOISE_START + NOISE_GAIN * offsets).clamp(*NOISE_LIMITS)


def phase(octaves: Tensor) -> Tensor:
    """In radians from 0, of a tone whose pitch is given at even times over a sound's length."""
    turns = torch.exp2(octaves) * (CENTRE_HZ * SECONDS / octaves.shape[-1])
    return 2 * math.pi * (turns.cumsum(-1) - turns)
