"""All that is trained: a style in, a waveform at the model's rate and levels of noise out."""

import math
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.metrics.timbre import FEATURES
from kickdist.models.unet.bands import NOISE_BANDS
from kickdist.models.unet.settings import UNetSettings
from kickdist.models.unet.style import CENTRE_HZ, FLOOR, OCTAVES, PITCH_POINTS, Splines, Style, to_amplitude
from kickdist.nn.blocks import full_precision
from kickdist.nn.convolutions import MIN_CHANNELS, FoldedConv
from kickdist.nn.layers import GroupedBatchNorm

TAPS = 5
LAYERS_PER_DOUBLING = 3
NORM_GROUP = 4
"""Examples that are normalised together, so that the paper's batch of 16 can be split four ways."""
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
        self.seconds = settings.seconds
        self.envelopes = Splines(settings.envelope_points, settings.samples, self.seconds)
        self.pitches = Splines(PITCH_POINTS, settings.samples, self.seconds) if settings.tone else None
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
                turns = torch.exp2(octaves) * (CENTRE_HZ * self.seconds / octaves.shape[-1])
                angle = 2 * math.pi * (turns.cumsum(-1) - turns)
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


class WaveUNet(nn.Module):
    """Signals are time-major, [batch, time, channels]."""

    def __init__(self, inputs: int, settings: UNetSettings) -> None:
        super().__init__()
        down = [settings.width * 2 ** (layer // LAYERS_PER_DOUBLING) for layer in range(settings.layers)]
        widths = [settings.width, *down]
        self.embedding_size = widths[-1]
        self.stem = nn.Linear(inputs, settings.width)
        self.encoder = nn.ModuleList(_Layer(*pair, settings, down=2) for pair in pairwise(widths))
        skips = widths[-2::-1]
        joined = [widths[-1], *(2 * width for width in skips[:-1])]
        self.decoder = nn.ModuleList(_Layer(*pair, settings) for pair in zip(joined, skips, strict=True))
        self.output = nn.Linear(2 * settings.width, 1)
        with torch.no_grad():
            self.output.weight *= 0.1  # it starts near silence

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The waveform, [batch, time], and the embedding at the bottom of the U, [batch, channels]."""
        x, skips = self.stem(x), []
        for layer in self.encoder:
            skips.append(x)
            x = layer(x)
        embedding = x.mean(1)
        for layer, skip in zip(self.decoder, reversed(skips), strict=True):
            x = torch.cat([layer(interpolate(x, skip.shape[1])), skip], 2)
        return self.output(x).squeeze(2), embedding


class _Layer(nn.Module):
    def __init__(self, inputs: int, outputs: int, settings: UNetSettings, down: int = 1) -> None:
        super().__init__()
        self.down = down
        self.multiple = down * (1 if min(inputs, outputs) >= MIN_CHANNELS else MIN_CHANNELS)
        self.convolution = FoldedConv(inputs, outputs, TAPS, down=down)
        self.norm = GroupedBatchNorm(outputs, NORM_GROUP) if settings.batch_norm else None
        self.activation = nn.ReLU() if settings.activation == "relu" else nn.SiLU()

    def forward(self, x: Tensor) -> Tensor:
        """Any length will do: an odd one is halved upwards."""
        length = x.shape[1]
        if spare := -length % self.multiple:
            x = self.convolution(functional.pad(x, (0, 0, 0, spare)))[:, : -(-length // self.down)]
        else:
            x = self.convolution(x)
        return self.activation(x if self.norm is None else self.norm(x.mT).mT)


def interpolate(x: Tensor, length: int) -> Tensor:
    """Linearly to `length` samples, about twice as many."""
    image = x.unsqueeze(1).permute(0, 3, 1, 2)  # channels-last, which has the quick kernel
    return functional.interpolate(image, (1, length), mode="bilinear").squeeze(2).mT
