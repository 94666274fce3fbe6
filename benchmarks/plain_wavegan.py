"""The thesis's WaveGAN written plainly: the baseline for speed, and for the tests of the tuned form.

Both networks load the tuned ones' state dicts as they are.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.models.wavegan.networks import LAST_STAGE, STRIDES
from kickdist.models.wavegan.settings import WaveGanSettings


def _channels(width: int) -> list[int]:
    return [1, *(width * 2**layer for layer in range(len(STRIDES)))]


class PlainGenerator(nn.Module):
    def __init__(self, settings: WaveGanSettings) -> None:
        super().__init__()
        channels = _channels(settings.width)
        self.nearest = settings.upsampling == "nearest"
        self.dense = nn.Linear(settings.latent_size, 16 * channels[-1])
        self.layers = nn.ModuleList(
            nn.Conv1d(channels[i + 1], channels[i], 25, padding=12)
            if self.nearest
            else nn.ConvTranspose1d(channels[i + 1], channels[i], 25, stride, 12, stride - 1)
            for i, stride in enumerate(STRIDES)
        )
        self.upsamplers = [nn.Upsample(scale_factor=stride) for stride in STRIDES]
        self.filter = nn.Conv1d(1, 1, 512)

    def forward(self, latents: Tensor, stage: int = LAST_STAGE) -> Tensor:
        x = self.dense(latents)[:, :: 2 ** (LAST_STAGE - stage)].reshape(len(latents), 16, -1).mT
        for index in reversed(range(stage + 2)):
            x = self.layers[index](self.upsamplers[index](x.relu()) if self.nearest else x.relu())
        return self.filter(functional.pad(x.tanh(), (255, 256)))[:, 0]


class PlainCritic(nn.Module):
    def __init__(self, settings: WaveGanSettings) -> None:
        super().__init__()
        channels = _channels(settings.width)
        self.sigmoid = settings.critic_sigmoid
        self.layers = nn.ModuleList(
            nn.Conv1d(channels[i], channels[i + 1], 25, stride, 12) for i, stride in enumerate(STRIDES)
        )
        self.dense = nn.Linear(16 * channels[-1], 1)

    def forward(self, audio: Tensor, stage: int = LAST_STAGE, shifts: Tensor | None = None) -> Tensor:
        shifts = torch.randint(-2, 3, (len(audio), 4)) if shifts is None else shifts
        x = audio[:, None]
        for index in range(stage + 2):
            x = functional.leaky_relu(self.layers[index](x), 0.2)
            if index < 4:
                rows = zip(functional.pad(x, (2, 2), "reflect"), shifts[:, index].tolist(), strict=True)
                x = torch.stack([row.narrow(1, 2 - shift, x.shape[2]) for row, shift in rows])
        features = x.new_zeros(len(x), self.dense.in_features)
        features[:, :: 2 ** (LAST_STAGE - stage)] = x.mT.flatten(1)
        scores = self.dense(features)[:, 0]
        return scores.sigmoid() if self.sigmoid else scores


def plain_critic_loss(
    critic: PlainCritic,
    real: Tensor,
    fake: Tensor,
    share: Tensor,
    stage: int = LAST_STAGE,
    shifts: Tensor | None = None,
) -> Tensor:
    """WGAN-GP with a pass each for the real sounds, the fake ones and the penalty."""
    between = (real + share * (fake - real)).requires_grad_()
    real_scores, fake_scores, scores = (critic(x, stage, shifts) for x in (real, fake, between))
    (slope,) = torch.autograd.grad(scores.sum(), between, create_graph=True)
    return fake_scores.mean() - real_scores.mean() + 10 * (slope.norm(dim=1) - 1).square().mean()


class PlainTraining:
    """Each call is one iteration: five updates of the critic on `real`, and one of the generator."""

    def __init__(self, settings: WaveGanSettings, real: Tensor) -> None:
        self.real, self.latent_size = real, settings.latent_size
        self.generator, self.critic = PlainGenerator(settings), PlainCritic(settings)
        self.optimisers = {
            network: torch.optim.Adam(network.parameters(), 1e-4, (0.5, 0.9))
            for network in (self.generator, self.critic)
        }

    def __call__(self) -> None:
        for _ in range(5):
            share = torch.rand(len(self.real), 1)
            self._update(self.critic, plain_critic_loss(self.critic, self.real, self._fake().detach(), share))
        self._update(self.generator, -self.critic(self._fake()).mean())

    def _fake(self) -> Tensor:
        return self.generator(2 * torch.rand(len(self.real), self.latent_size) - 1)

    def _update(self, network: PlainGenerator | PlainCritic, loss: Tensor) -> None:
        self.optimisers[network].zero_grad()
        loss.backward()
        self.optimisers[network].step()
