"""Three ways to turn a sound into an image, [batch, channels, bins, frames], and back."""

import math
from abc import ABC, abstractmethod

import torch
from torch import Tensor, nn
from torch.nn import functional

from kickdist.models.spectral.settings import ImageSettings, PganSettings, SpecGanSettings
from kickdist.nn.spectra import Stft, griffin_lim

FLOOR = 1e-5
"""-100 dB: quieter bins count as silent."""
LOG_RANGE = math.log1p(1 / FLOOR)
MOST_LEVEL = 1.2
"""20 dB above any real bin. It keeps a wild generator's sounds finite."""
COMPLEX_GAIN = 4.0
"""Without it a kick's image is so faint that the critic heeds only its penalty."""
LEAST_DEVIATION = 0.01
"""Of a bin's level, for a corpus that has nothing in that bin."""


def _level(spectrum: Tensor) -> Tensor:
    """Log magnitude, from 0 for silence to 1 for a full-scale sine."""
    return (spectrum.abs() / FLOOR).log1p() / LOG_RANGE


def _magnitude(level: Tensor) -> Tensor:
    return FLOOR * (level.clamp(0, MOST_LEVEL) * LOG_RANGE).expm1()


class Representation(nn.Module, ABC):
    """The last bin and the last frame of the STFT are left out, so that both sides are powers of two."""

    channels = 2

    def __init__(self, settings: ImageSettings) -> None:
        super().__init__()
        self.stft = Stft(settings.fft_size, settings.hop)
        self.length = settings.frames * settings.hop
        self.full_scale = settings.fft_size / 4
        """The magnitude of a sine of amplitude 1."""

    @abstractmethod
    def image(self, audio: Tensor) -> Tensor: ...

    @abstractmethod
    def audio(self, image: Tensor) -> Tensor: ...

    def fit(self, audio: Tensor) -> None:
        """Measure what the representation needs to know of the training sounds."""

    def _spectrum(self, audio: Tensor) -> Tensor:
        return self.stft(audio / self.full_scale)[:, :-1, :-1]

    def _audio(self, spectrum: Tensor) -> Tensor:
        return self.stft.inverse(functional.pad(spectrum, (0, 1, 0, 1)), self.length) * self.full_scale


class Magnitude(Representation):
    """Log magnitudes, standardised bin by bin into -1 to 1. Griffin-Lim has to invent the phases."""

    channels = 1
    mean: Tensor
    deviation: Tensor

    def __init__(self, settings: SpecGanSettings) -> None:
        super().__init__(settings)
        self.deviations, self.iterations = settings.deviations, settings.iterations
        self.register_buffer("mean", torch.zeros(settings.bins, 1))
        self.register_buffer("deviation", torch.ones(settings.bins, 1))

    def fit(self, audio: Tensor) -> None:
        deviation, mean = torch.std_mean(_level(self._spectrum(audio)), (0, 2))
        self.mean.copy_(mean[:, None])
        self.deviation.copy_(deviation[:, None].clamp(min=LEAST_DEVIATION))

    def image(self, audio: Tensor) -> Tensor:
        standard = (_level(self._spectrum(audio)) - self.mean) / (self.deviations * self.deviation)
        return standard.clamp(-1, 1)[:, None]

    def audio(self, image: Tensor) -> Tensor:
        magnitude = _magnitude(image[:, 0] * (self.deviations * self.deviation) + self.mean)
        padded = functional.pad(magnitude * self.full_scale, (0, 1, 0, 1))
        return griffin_lim(self.stft, padded, self.length, self.iterations)


class MagnitudeAndFrequency(Representation):
    """Log magnitudes, and each phase's change since the frame before in half turns. Silence has no phase."""

    def image(self, audio: Tensor) -> Tensor:
        spectrum = self._spectrum(audio)
        level = _level(spectrum)
        phase = spectrum.angle() / math.pi * (level > math.log(2) / LOG_RANGE)
        change = phase - functional.pad(phase[..., :-1], (1, 0))
        return torch.stack([level, change - 2 * (change / 2).round()], 1)

    def audio(self, image: Tensor) -> Tensor:
        return self._audio(torch.polar(_magnitude(image[:, 0]), math.pi * image[:, 1].cumsum(2)))


class Complex(Representation):
    """Real and imaginary parts, with the magnitudes raised to a power."""

    def __init__(self, settings: PganSettings) -> None:
        super().__init__(settings)
        self.exponent = settings.exponent

    def image(self, audio: Tensor) -> Tensor:
        spectrum = self._spectrum(audio)
        return COMPLEX_GAIN * _raised(torch.stack([spectrum.real, spectrum.imag], 1), self.exponent)

    def audio(self, image: Tensor) -> Tensor:
        return self._audio(torch.complex(*_raised(image / COMPLEX_GAIN, 1 / self.exponent).unbind(1)))


def _raised(parts: Tensor, exponent: float) -> Tensor:
    power = parts.square().sum(1, keepdim=True) + 1e-20
    return parts * (power.log() * ((exponent - 1) / 2)).exp()
