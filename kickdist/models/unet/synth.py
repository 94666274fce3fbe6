"""Seeds and knobs in, audio at 44.1 kHz out."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from kickdist.controls import Control, ControlValues
from kickdist.metrics.timbre import FEATURES
from kickdist.models.unet.analysis import analyse
from kickdist.models.unet.bands import Noise
from kickdist.models.unet.network import Generator
from kickdist.models.unet.prior import Prior
from kickdist.models.unet.settings import UNetConfig
from kickdist.models.unet.style import RANGE_DB, Style, to_amplitude, to_envelope
from kickdist.synth import LatentSynth

ROLL_OFF = 0.15
"""Share of the waveform's bandwidth over which it fades out. A sharp edge would ring."""
LONGEST_ATTACK_SECONDS = 0.05
DECAY_SECONDS = (0.05, 0.7)
DECAY_DB = 30.0
"""A sound has decayed once it stays this far below its peak."""


class UNetSynth(LatentSynth):
    controls = (
        *(
            Control(name, f"The sound's {name}, from the least in training to the most", group="Timbre")
            for name in FEATURES
        ),
        Control("attack", "The time to rise, from none to 50 ms", group="Envelope"),
        Control("decay", "The time to fall by 30 dB, from 50 to 700 ms", group="Envelope"),
    )

    def __init__(self, config: UNetConfig, classes: Sequence[str] = ()) -> None:
        super().__init__()
        self.settings = settings = config.model
        self.length = settings.length
        self.generator, self.prior = Generator(settings), Prior(settings)
        self.noise = Noise(settings.envelope_points, self.length) if settings.noise_width else None

    def styles(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        return self.prior.draw(seeds)[:, None]

    def encode(self, sounds: Tensor) -> Tensor:
        measured = [analyse(sound, self.settings).style for sound in sounds.detach().float().cpu().numpy()]
        styles = torch.stack([style.joined() for style in measured]).to(self.device)
        return self.prior.scaled(Style.split(styles, self.settings)).joined()[:, None]

    def synthesise(self, styles: Tensor, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        turned = [self._turned(style[0], values) for style, values in zip(styles, controls, strict=True)]
        waveform, levels = self.generator(Style.split(torch.stack(turned), self.settings))
        audio = to_full_rate(waveform, self.length)
        return audio if self.noise is None else audio + self.noise(levels, seeds)

    def _turned(self, numbers: Tensor, values: ControlValues) -> Tensor:
        """One style with the knobs applied."""
        envelope, pitch, own = Style.split(numbers, self.settings)
        knobs = {name: float(value) for name, value in values.items()}
        features = torch.stack(
            [
                each.new_tensor(knobs[name]) if name in knobs else each
                for name, each in zip(FEATURES, own, strict=True)
            ]
        )
        pitch = pitch + (features - own) @ self.prior.pitch_slopes
        if "decay" in knobs:
            envelope = with_decay(envelope, self.generator.envelopes.seconds, knobs["decay"])
        if "attack" in knobs:
            envelope = with_attack(envelope, self.generator.envelopes.seconds, knobs["attack"])
        return Style(envelope, pitch, features).joined()


def with_attack(envelope: Tensor, seconds: Tensor, knob: float) -> Tensor:
    """Replace the envelope's own rise by a straight one. `seconds` holds the time of each point."""
    falling = envelope.flip(0).cummax(0).values.flip(0)
    if not (attack := LONGEST_ATTACK_SECONDS * knob**2):
        return falling
    risen = to_amplitude(falling) * (seconds.clamp(min=seconds[1] / 2) / attack).clamp(max=1)
    return to_envelope(risen / risen.max().clamp(min=1e-9))


def with_decay(envelope: Tensor, seconds: Tensor, knob: float) -> Tensor:
    """Stretch the envelope in time until it decays as late as the knob says."""
    shortest, longest = DECAY_SECONDS
    falling = envelope.flip(0).cummax(0).values.flip(0)
    own = _read(-falling, seconds, DECAY_DB / RANGE_DB - falling[:1]).clamp(min=seconds[1])
    times = seconds * own / (shortest * (longest / shortest) ** knob)
    # A sound that was cut off while it still rang falls silent after that point.
    return _read(seconds, envelope, times) * (2 - times / seconds[-1]).clamp(0, 1)


def _read(xs: Tensor, ys: Tensor, at: Tensor) -> Tensor:
    """`np.interp` for tensors."""
    right = torch.searchsorted(xs.detach(), at.detach()).clamp(1, len(xs) - 1)
    share = (at - xs[right - 1]) / (xs[right] - xs[right - 1]).clamp(min=1e-9)
    return torch.lerp(ys[right - 1], ys[right], share.clamp(0, 1))


def to_full_rate(waveform: Tensor, length: int) -> Tensor:
    """[batch, samples] → [batch, length], by FFT, which leaves no images to whistle."""
    samples = waveform.shape[1]
    if samples == length:
        return waveform
    spectrum = torch.fft.rfft(waveform, 2 * samples, norm="forward")
    roll_off = _rise(torch.linspace(1 / ROLL_OFF, 0, samples + 1, device=waveform.device))
    audio = torch.fft.irfft(spectrum * roll_off, 2 * length, norm="forward")[:, :length]
    # Entering over one of the waveform's samples keeps a step at the start from adding a click of its own.
    return audio * _rise(torch.linspace(0, samples, length, device=waveform.device))


def _rise(x: Tensor) -> Tensor:
    return torch.sin(math.pi / 2 * x.clamp(max=1)).square()
