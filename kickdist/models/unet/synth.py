"""Seeds and knobs in, audio at 44.1 kHz out."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from kickdist.audio import LENGTH
from kickdist.metrics.timbre import FEATURES
from kickdist.models.unet.analysis import analyse
from kickdist.models.unet.bands import Noise
from kickdist.models.unet.envelope import with_attack, with_decay
from kickdist.models.unet.generator import Generator
from kickdist.models.unet.prior import Prior
from kickdist.models.unet.settings import UNetConfig
from kickdist.models.unet.style import Style
from kickdist.synth import Control, ControlValues, LatentSynth

ROLL_OFF = 0.15
"""Share of the waveform's bandwidth over which it fades out. A sharp edge would ring."""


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
        self.generator, self.prior = Generator(settings), Prior(settings)
        self.noise = Noise(settings.envelope_points) if settings.noise_width else None

    def styles(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        return self.prior.draw(seeds)[:, None]

    def encode(self, sounds: Tensor) -> Tensor:
        measured = [analyse(sound, self.settings).style for sound in sounds.detach().float().cpu().numpy()]
        styles = torch.stack([style.joined() for style in measured]).to(self.device)
        return self.prior.scaled(Style.split(styles, self.settings)).joined()[:, None]

    def synthesise(self, styles: Tensor, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        turned = [self._turned(style[0], values) for style, values in zip(styles, controls, strict=True)]
        waveform, levels = self.generator(Style.split(torch.stack(turned), self.settings))
        audio = to_full_rate(waveform)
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


def to_full_rate(waveform: Tensor) -> Tensor:
    """[batch, samples] → [batch, LENGTH], by FFT, which leaves no images to whistle."""
    samples = waveform.shape[1]
    if samples == LENGTH:
        return waveform
    spectrum = torch.fft.rfft(waveform, 2 * samples, norm="forward")
    roll_off = _rise(torch.linspace(1 / ROLL_OFF, 0, samples + 1, device=waveform.device))
    audio = torch.fft.irfft(spectrum * roll_off, 2 * LENGTH, norm="forward")[:, :LENGTH]
    # Entering over one of the waveform's samples keeps a step at the start from adding a click of its own.
    return audio * _rise(torch.linspace(0, samples, LENGTH, device=waveform.device))


def _rise(x: Tensor) -> Tensor:
    return torch.sin(math.pi / 2 * x.clamp(max=1)).square()
