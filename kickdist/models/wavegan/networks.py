"""The generator and critic of tables A.1 to A.4 in the thesis.

Both grow at the end far from the audio. A stage uses the layers nearest to the audio and a share of the
dense layer, and its audio has four times the rate of the stage before.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.models.convolutions import FoldedConv, LongFilter, Resampler, leaky_relu, phase_shuffle
from kickdist.models.wavegan.settings import WaveGanSettings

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
LEAK = 0.2


def _channels(width: int) -> list[int]:
    """From the audio to the dense layer: 1, d, 2d, ... 32d."""
    return [1, *(width * 2**layer for layer in range(len(STRIDES)))]


def _dense_share(stage: int) -> slice:
    """The features of the dense layer that a stage uses."""
    return slice(None, None, 2 ** (LAST_STAGE - stage))


class Generator(nn.Module):
    def __init__(self, settings: WaveGanSettings) -> None:
        super().__init__()
        channels = _channels(settings.width)
        self.dense = nn.Linear(settings.latent_size, FRAMES * channels[-1])
        self.layers = nn.ModuleList(
            FoldedConv(channels[i + 1], channels[i], TAPS, up=stride, upsampling=settings.upsampling)
            for i, stride in enumerate(STRIDES)
        )
        self.filter = LongFilter(settings.filter_taps) if settings.filter_taps else nn.Identity()
        self.resampler = Resampler(GROWTH)

    def forward(self, latents: Tensor, stage: int = LAST_STAGE, alpha: float = 1.0) -> Tensor:
        """[batch, latent] → [batch, 128 × 4^stage]. Below α = 1 the previous stage is blended in."""
        audio = self._audio(latents, stage)
        if alpha < 1 and stage > 0:
            audio = torch.lerp(self.resampler.up(self._audio(latents, stage - 1)).float(), audio, alpha)
        return audio

    def _audio(self, latents: Tensor, stage: int) -> Tensor:
        share = _dense_share(stage)
        x = functional.linear(latents, self.dense.weight[share], self.dense.bias[share])
        x = x.view(len(latents), FRAMES, -1)  # [batch, time, channels]
        for index in reversed(range(FIRST_LAYERS + stage)):
            x = self.layers[index](x.relu())
        return self.filter(x.squeeze(2).float().tanh())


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

    def forward(
        self, audio: Tensor, stage: int = LAST_STAGE, alpha: float = 1.0, shifts: Tensor | None = None
    ) -> Tensor:
        """[batch, 128 × 4^stage] → [batch]. `shifts` is the phase shuffle, [batch, SHUFFLED_LAYERS]."""
        scores = self._scores(audio, stage, shifts)
        if alpha < 1 and stage > 0:
            scores = torch.lerp(self._scores(self.resampler.down(audio), stage - 1, shifts), scores, alpha)
        return scores.sigmoid() if self.sigmoid else scores

    def _scores(self, audio: Tensor, stage: int, shifts: Tensor | None) -> Tensor:
        x = audio.unsqueeze(2)  # [batch, time, channels]
        for index in range(FIRST_LAYERS + stage):
            x = leaky_relu(self.layers[index](x), LEAK)
            if shifts is not None and index < SHUFFLED_LAYERS:
                x = phase_shuffle(x, shifts[:, index], self.shuffle_limit)
        # Leaving weights out equals the thesis's filling of the features with zeros.
        weight = self.dense.weight[:, _dense_share(stage)]
        return functional.linear(x.flatten(1), weight, self.dense.bias).squeeze(1).float()
