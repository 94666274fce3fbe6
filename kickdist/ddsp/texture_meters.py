"""Measuring the ring and the grain of recordings, in the units in which the instrument plays them."""

from functools import cached_property

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor
from torch.nn import functional

from kickdist.audio import RATE
from kickdist.audio.shaping import fade
from kickdist.ddsp.layout import AIR_HOP, MOST_RING, RING_BANDS, Layout
from kickdist.instrument.noise import EARLY, FIRST_TEXTURED, NOISE_CENTRES_HZ, NOISE_OFFSETS, Ring, band_gains
from kickdist.nn.layers import ConstantBuffers

PEAK_STRESS = 1.5
"""Magnitudes are raised to this power, or a few partials above a floor of noise would hardly count."""
SLOPE_HZ = 400
"""What varies more slowly than this along a spectrum is its colour, and not its partials."""
GRAIN_LOSS = 1.3
"""Makes up for the part of the grain that is too quick or too slow to be measured."""


class RingMeter(ConstantBuffers):
    """[batch, samples] → [batch, RING_BANDS]: the ring that would make noise as peaky.

    A short sound blurs its partials, so the answer is looked up among noises that last as long.
    """

    window: Tensor
    bands: Tensor
    frame_bands: Tensor

    FRAME = 256
    RINGS = np.linspace(0, MOST_RING, 9)
    DECAY_SECONDS = np.geomspace(0.01, 1, 6)

    SAMPLES, RISE = 16384, 4096
    """The window rises slowly, because partials stand out once the noise of the hit has died down."""

    def __init__(self) -> None:
        samples = np.arange(self.SAMPLES)
        window = fade(samples, self.SAMPLES, self.RISE) * np.sqrt(1 - fade(samples, self.RISE, self.RISE))
        bands, frame_bands = (
            band_gains(np.fft.rfftfreq(size, 1 / RATE), NOISE_CENTRES_HZ[-RING_BANDS:]).T ** 2
            for size in (len(samples), self.FRAME)
        )
        super().__init__(window=window, bands=bands / bands.sum(0), frame_bands=frame_bands)

    def forward(self, sounds: Tensor) -> Tensor:
        peakiness, duration = self._measure(functional.pad(sounds, (0, self.SAMPLES - sounds.shape[1])))
        ring = np.empty_like(peakiness)
        for band, (known, durations) in enumerate(zip(*self._references, strict=True)):
            curves = np.array([np.interp(duration[:, band], durations, each) for each in known]).T
            ring[:, band] = [
                np.interp(*each, self.RINGS) for each in zip(peakiness[:, band], curves, strict=True)
            ]
        return torch.from_numpy(ring)

    def _measure(self, sounds: Tensor) -> tuple[np.ndarray, np.ndarray]:
        """Each band's ratio of RMS to mean magnitude, and its effective duration: both as logarithms."""
        sounds = sounds * self.window
        levels = (torch.fft.rfft(sounds).abs() + 1e-6).log()
        colour = ndimage.uniform_filter1d(levels.numpy(), SLOPE_HZ * len(self.window) // RATE)
        magnitude = (PEAK_STRESS * (levels - torch.from_numpy(colour))).exp()
        peakiness = (magnitude.square() @ self.bands).sqrt() / (magnitude @ self.bands)
        frames = sounds.diff().unfold(1, self.FRAME, self.FRAME) * torch.hann_window(self.FRAME)
        power = torch.fft.rfft(frames).abs().square() @ self.frame_bands + 1e-12
        return peakiness.log().numpy(), (power.sum(1).square() / power.square().sum(1)).log().numpy()

    @cached_property
    def _references(self) -> tuple[np.ndarray, np.ndarray]:
        """Our own noise's peakiness [bands, rings, decays] and duration [bands, decays]."""
        decays = np.exp(-np.minimum(np.arange(self.SAMPLES) / RATE / self.DECAY_SECONDS[:, None], 20))
        envelopes = torch.tensor(decays, dtype=torch.float32)
        measured = np.array(
            [
                [
                    self._measure(self._noise(ring, offset) * envelopes)
                    for offset in range(0, NOISE_OFFSETS, NOISE_OFFSETS // 8)
                ]
                for ring in self.RINGS
            ]
        )
        peakiness, duration = measured.mean(1).transpose(1, 3, 0, 2)
        return np.maximum.accumulate(peakiness, 1), np.maximum.accumulate(duration.mean(1), 1)

    def _noise(self, depth: float, offset: int) -> Tensor:
        ring, bands = (
            Ring(np.array([depth]), offset, self.SAMPLES),
            range(FIRST_TEXTURED, len(NOISE_CENTRES_HZ)),
        )
        return torch.tensor(
            sum(ring.play(0, band, offset, self.SAMPLES) for band in bands), dtype=torch.float32
        )


def measure_grain(air_power: Tensor, layout: Layout) -> Tensor:
    """[batch, 2], from the power of the air's bands.

    Noise flutters in each band by chance. Only what bands that do not overlap have in common is grain.
    """
    levels = (air_power[:, :-1] + 1e-9).log() / 2
    flutter = levels[..., 3:-3] - levels.unfold(2, 7, 1).mean(3)
    weight = (air_power[:, :-3] * air_power[:, 2:-1])[..., 3:-3].pow(0.25).sub(1e-4).relu()
    common = (flutter[:, :-2] * flutter[:, 2:] * weight).sum(1)
    edges = [layout.attack // AIR_HOP, EARLY // AIR_HOP]
    spans = zip(common.tensor_split(edges, 1)[1:], weight.sum(1).tensor_split(edges, 1)[1:], strict=True)
    variance = torch.stack([each.sum(1) / (total.sum(1) + 1e-4) for each, total in spans], 1)
    return GRAIN_LOSS * variance.relu().sqrt()
