"""From a latent vector to a patch for the instrument."""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.audio import RATE
from kickdist.models.dense import LEAK, Dense, Residual
from kickdist.models.fast import layout
from kickdist.models.fast.instrument import Patch
from kickdist.models.fast.layout import AIR_BANDS, ATTACK, NOISE_POINTS, TONE_POINTS
from kickdist.models.fast.settings import FastSettings
from kickdist.models.tables import Tables

HEAD_GAIN = 0.3
"""Heads start close to their priors."""
SILENT = -18.0
"""The least natural logarithm of a level: -156 dB. Lower ones make denormals, which are slow on a CPU."""
HIGHEST_PITCH_HZ = 12000.0


def _cosines(length: int, count: int) -> np.ndarray:
    """[count, length] cosines, weaker the faster they ripple."""
    order = np.arange(min(count, length))[:, None]
    return np.cos(np.pi * order * (np.arange(length) + 0.5) / length) / np.sqrt(1 + order)


class Curves(Tables):
    """[batch, count, points] of raw values that vary smoothly along a curve and from one to the next."""

    across: Tensor
    along: Tensor

    def __init__(self, width: int, count: int, points: int, detail: int) -> None:
        """`detail` is the number of ways in which the curves can differ from each other."""
        super().__init__(across=_cosines(count, detail).T, along=_cosines(points, points * 2 // 5))
        self.shape = (self.across.shape[1], self.along.shape[0])
        self.head = Dense(width, math.prod(self.shape), HEAD_GAIN)

    def forward(self, hidden: Tensor) -> Tensor:
        return self.across @ (self.head(hidden).unflatten(1, self.shape) @ self.along)


class Levels(Tables):
    """Level curves that are free during the attack and can hardly do anything but fall after it."""

    start: Tensor
    fall: Tensor
    freedom: Tensor

    def __init__(
        self, width: int, start_db: list[float], points: int, decay_seconds: float, free_seconds: float
    ) -> None:
        seconds = layout.point_seconds(points)
        super().__init__(
            start=np.array(start_db)[:, None] * math.log(10) / 20,
            fall=np.diff(seconds, prepend=0) / decay_seconds,
            freedom=1 / (1 + (seconds / free_seconds) ** 2),
        )
        self.offset = Curves(width, len(start_db), 3, detail=5)
        self.shape = Curves(width, len(start_db), points, detail=4)
        self.speed = Curves(width, len(start_db), points, detail=2)

    def forward(self, hidden: Tensor) -> Tensor:
        fallen = (self.speed(hidden).clamp(max=8).exp() * self.fall).cumsum(-1)
        start = self.start + self.offset(hidden)[..., :1]
        return (start + self.shape(hidden) * self.freedom - fallen).clamp(SILENT, 6).exp()


class Tones(Tables):
    """Sine tones, each of which glides down to a settled pitch."""

    settled: Tensor
    glide: Tensor

    def __init__(self, width: int, settled_hz: list[float], start_db: float, decay_seconds: float) -> None:
        # Before training a tone starts 1.5 octaves up and is half way down after 15 ms.
        above = 1 / (1 + layout.point_seconds(TONE_POINTS) / 0.015)
        super().__init__(settled=np.log(settled_hz)[:, None], glide=-np.diff(above, append=above[-1]))
        self.tuning = Dense(width, len(settled_hz), HEAD_GAIN / 2)
        self.phase = Dense(width, len(settled_hz), HEAD_GAIN)
        self.speed = Curves(width, len(settled_hz), TONE_POINTS, detail=len(settled_hz))
        self.level = Levels(width, [start_db] * len(settled_hz), TONE_POINTS, decay_seconds, 0.06)

    def forward(self, hidden: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Pitch curves, level curves and starting phases."""
        above = (self.speed(hidden).clamp(max=8).exp() * self.glide).flip(-1).cumsum(-1).flip(-1)
        pitch = self.settled + self.tuning(hidden)[..., None] / 2 + above
        pitch_hz = pitch.clamp(max=math.log(HIGHEST_PITCH_HZ)).exp()
        return pitch_hz, self.level(hidden), self.phase(hidden)


class Generator(nn.Module):
    """Each stage adds a block at the output end, and the voices that the block plays.

    A new stage leaves the earlier voices as they are, so at α = 0 it sounds exactly like the one before.
    """

    def __init__(self, settings: FastSettings, classes: int) -> None:
        super().__init__()
        width = settings.width
        self.latent = Dense(settings.latent_size, width, math.sqrt(2))
        self.classes = nn.Embedding(classes, width) if classes else None
        self.blocks = nn.ModuleList(
            nn.Sequential(*(Residual(width) for _ in range(settings.depth))) for _ in layout.STAGES
        )
        # Sub-bass
        self.fundamental = Tones(width, [50.0], 0, 0.15)
        self.gate = Levels(width, [0], TONE_POINTS, 0.3, 0.002)
        # Body
        self.partials = Tones(width, list(np.geomspace(130, 600, settings.partials + 1)[:-1]), -26, 0.03)
        self.harmonic = Levels(width, [-20], TONE_POINTS, 0.15, 0.06)
        self.harmonic_phase = Dense(width, 1)
        self.drive = Dense(width, 1, HEAD_GAIN)
        self.rumble = Levels(
            width, [-42] * (len(layout.NOISE_CENTRES_HZ) - AIR_BANDS), NOISE_POINTS, 0.04, 0.02
        )
        # Attack and air
        self.click = Dense(width, ATTACK)
        self.click_level = Dense(width, 2, HEAD_GAIN)
        self.air = Levels(width, [-36] * AIR_BANDS, NOISE_POINTS, 0.025, 0.02)

    def forward(self, latents: Tensor, labels: Tensor, stage: int, alpha: float) -> Patch:
        _, body_weight, attack_weight = (layout.stage_weight(index, stage, alpha) for index in range(3))
        hidden = self.latent(latents)
        if self.classes is not None:
            hidden = hidden + self.classes(labels)
        sub = self.blocks[0](functional.leaky_relu(hidden, LEAK))
        body = self.blocks[1](sub)
        attack = self.blocks[2](body)

        pitch_hz, level, phase = self.fundamental(sub)
        partial_hz, partial_level, partial_phase = self.partials(body)
        pitch_hz = torch.cat([pitch_hz, 2 * pitch_hz], 1)
        level = torch.cat([level, level * torch.tanh(self.harmonic(body)) * 0.5 * body_weight], 1)
        phase = torch.cat([phase, 2 * phase + self.harmonic_phase(body)], 1)
        return Patch(
            pitch_hz=torch.cat([pitch_hz, partial_hz], 1),
            level=torch.cat([level, partial_level * body_weight], 1),
            phase=torch.cat([phase, partial_phase], 1),
            gate=self.gate(sub)[:, 0],
            drive=0.5 * (self.drive(body) * body_weight).clamp(-4, 4).exp(),
            click=self._click(attack) * attack_weight,
            noise=torch.cat([self.rumble(body) * body_weight, self.air(attack) * attack_weight], 1),
        )

    def _click(self, hidden: Tensor) -> Tensor:
        """A free waveform under a decay. Before training it is at -30 dB and lasts about 3 ms."""
        level, speed = self.click_level(hidden).clamp(-8, 5).split(1, dim=1)
        seconds = torch.arange(ATTACK, device=hidden.device) / RATE
        return self.click(hidden) * (level - 3.5 - speed.exp() * seconds / 0.003).clamp(SILENT).exp()
