"""The generator and critic of tables A.1 to A.4 in the thesis.

Both grow at the end far from the audio. A stage uses the layers nearest to the audio and a share of the
dense layer, and its audio has four times the rate of the stage before.
"""

import math
from functools import partial

import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.models.wavegan.levels import LEVELS, BandLevels
from kickdist.models.wavegan.settings import WaveGanSettings
from kickdist.nn.convolutions import FoldedConv, LongFilter, Resampler
from kickdist.nn.critic_layers import leaky_relu, phase_shuffle

STRIDES = (2, 4, 4, 4, 4, 4)
"""Of each layer, counted from the audio."""
FIRST_LAYERS = 2
"""Layers in the first stage: one alone would make nothing above 22 Hz."""
LAST_STAGE = len(STRIDES) - FIRST_LAYERS
GROWTH = 4
"""Ratio of the sample rates of two stages in a row."""
TAPS = 25
FRAMES = 16
"""Length of the signal at the dense layer, in every stage."""
SHUFFLED_LAYERS = 4
CRITIC_LEAK = 0.2
OUTPUT_START = 0.2
"""Scale of the last layer's first weights: small enough that tanh starts unsaturated."""
CACHED_VALUES = 2**20
"""Signals up to this size stay in a CPU's cache, and need no fresh pages from the system."""
ENVELOPE_POINTS = 32
"""One every 24 ms."""
LEVEL_FEATURES = 128
"""Width of the dense layers with which the critic judges band levels."""


def _channels(width: int) -> list[int]:
    """From the audio to the dense layer: 1, d, 2d, ... 32d."""
    return [1, *(width * 2**layer for layer in range(len(STRIDES)))]


def _dense_share(stage: int) -> slice:
    """The features of the dense layer that a stage uses."""
    return slice(None, None, 2 ** (LAST_STAGE - stage))


class Envelope(nn.Module):
    """A learned gain curve over the length of a sound, the same at every rate."""

    def __init__(self, fall_db: float) -> None:
        super().__init__()
        self.log_gain = nn.Parameter(torch.linspace(0, -fall_db / 20 * math.log(10), ENVELOPE_POINTS))

    def forward(self, audio: Tensor) -> Tensor:
        curve = functional.interpolate(
            self.log_gain[None, None], audio.shape[1], mode="linear", align_corners=True
        )
        return audio * curve[0].exp()


class Generator(nn.Module):
    def __init__(self, settings: WaveGanSettings) -> None:
        super().__init__()
        channels = _channels(settings.width)
        self.dense = nn.Linear(settings.latent_size, FRAMES * channels[-1])
        layer = partial(FoldedConv, upsampling=settings.upsampling, bias=settings.generator_bias)
        layers = [layer(channels[i + 1], channels[i], TAPS, up=stride) for i, stride in enumerate(STRIDES)]
        with torch.no_grad():
            layers[0].weight.mul_(OUTPUT_START)
        self.layers = nn.ModuleList(layers)
        self.activation = nn.LeakyReLU(settings.generator_leak) if settings.generator_leak else nn.ReLU()
        self.envelope = Envelope(settings.envelope_db) if settings.envelope_db else nn.Identity()
        self.filter = LongFilter(settings.filter_taps) if settings.filter_taps else nn.Identity()
        self.resampler = Resampler(GROWTH)

    def forward(self, latents: Tensor, stage: int = LAST_STAGE, alpha: float = 1.0) -> Tensor:
        """[batch, latent] → [batch, 128 × 4^stage]. Below α = 1 the previous stage is blended in."""
        audio = self._audio(latents, stage)
        if alpha < 1 and stage > 0:
            audio = torch.lerp(self.resampler.up(self._audio(latents, stage - 1)), audio, alpha)
        return audio

    def _audio(self, latents: Tensor, stage: int) -> Tensor:
        share = _dense_share(stage)
        x = functional.linear(latents, self.dense.weight[share], self.dense.bias[share])
        x = self._convolve(x.view(len(latents), FRAMES, -1), FIRST_LAYERS + stage)
        return self.filter(self.envelope(x.squeeze(2).float().tanh()))

    def _convolve(self, x: Tensor, layers: int) -> Tensor:
        """[batch, time, channels] through the last `layers`. A CPU splits the batch as the signals grow."""
        if not layers:
            return x
        if x.is_cpu and not torch.is_grad_enabled() and len(x) > 1 and x.numel() > CACHED_VALUES:
            return torch.cat([self._convolve(half, layers) for half in x.chunk(2)])
        return self._convolve(self.layers[layers - 1](self.activation(x)), layers - 1)


class Critic(nn.Module):
    def __init__(self, settings: WaveGanSettings) -> None:
        super().__init__()
        channels = _channels(settings.width)
        self.layers = nn.ModuleList(
            FoldedConv(channels[i], channels[i + 1], TAPS, down=stride) for i, stride in enumerate(STRIDES)
        )
        self.dense = nn.Linear(FRAMES * channels[-1], 1)
        self.sigmoid = settings.critic_sigmoid
        self.shuffle_limit = settings.phase_shuffle
        self.resampler = Resampler(GROWTH)
        self.level_weight = settings.level_weight
        if self.level_weight:
            self.levels = BandLevels(FRAMES * math.prod(STRIDES))
            self.level_layers = nn.Sequential(
                nn.Linear(LEVELS, LEVEL_FEATURES),
                nn.LeakyReLU(CRITIC_LEAK),
                nn.Linear(LEVEL_FEATURES, LEVEL_FEATURES),
                nn.LeakyReLU(CRITIC_LEAK),
                nn.Linear(LEVEL_FEATURES, 1),
            )

    def observe(self, audio: Tensor, stage: int = LAST_STAGE) -> Tensor:
        """What the critic judges: the audio, [batch, 128 × 4^stage], followed by its levels if those are on.

        The gradient penalty bounds the slope by this input. Were the levels taken inside `forward`, it would
        bound the slope by the waveform alone, and faint hiss would again count for nothing.
        """
        if not self.level_weight:
            return audio
        levels = self.levels(self.resampler.up(audio, LAST_STAGE - stage))
        return torch.cat([audio, self.level_weight * levels], 1)

    def forward(
        self, observed: Tensor, stage: int = LAST_STAGE, alpha: float = 1.0, shifts: Tensor | None = None
    ) -> Tensor:
        """One score per row from `observe`. `shifts` is the phase shuffle, [batch, SHUFFLED_LAYERS]."""
        audio = observed[:, :-LEVELS] if self.level_weight else observed
        scores = self._scores(audio, stage, shifts)
        if alpha < 1 and stage > 0:
            scores = torch.lerp(self._scores(self.resampler.down(audio), stage - 1, shifts), scores, alpha)
        if self.level_weight:
            scores = scores + self.level_layers(observed[:, -LEVELS:]).squeeze(1)
        return scores.sigmoid() if self.sigmoid else scores

    def _scores(self, audio: Tensor, stage: int, shifts: Tensor | None) -> Tensor:
        x = audio.unsqueeze(2)  # [batch, time, channels]
        for index in range(FIRST_LAYERS + stage):
            x = leaky_relu(self.layers[index](x), CRITIC_LEAK)
            if shifts is not None and index < SHUFFLED_LAYERS:
                x = phase_shuffle(x, shifts[:, index], self.shuffle_limit)
        # Leaving weights out equals the thesis's filling of the features with zeros.
        weight = self.dense.weight[:, _dense_share(stage)]
        return functional.linear(x.flatten(1), weight, self.dense.bias).squeeze(1).float()
