"""What the critic sees of a sound: band levels over time, the envelope, and the early waveform."""

import numpy as np
import torch
from scipy import fft, signal
from torch import Tensor
from torch.nn import functional

from kickdist.audio import RATE
from kickdist.audio.shaping import fade
from kickdist.ddsp import tail
from kickdist.ddsp.bands import BandPowers
from kickdist.ddsp.decimated import LOW_PASS, DecimatedRender
from kickdist.ddsp.fine_structure import FineStructure, Tonality
from kickdist.ddsp.layout import AIR_BANDS, AIR_HOP, BAND_CENTRES_HZ, DECIMATION, OCTAVES, RING_BANDS, Layout
from kickdist.instrument.noise import EARLY, band_gains
from kickdist.nn.layers import ConstantBuffers

BODY_RATE = RATE / DECIMATION
FLOOR_POWER = 1e-8
"""Levels below -80 dB all look alike."""
FRAMES = 20
ATTACK_FRAMES = 10
ENVELOPE_FRAMES = 48
ENVELOPE_LIMIT_HZ = 400
ATTACK_CENTRES_HZ = BAND_CENTRES_HZ[BAND_CENTRES_HZ > 600]
RIPPLE_BANDS = slice(7, -1)
"""Above the fundamental, and below the band that most recordings leave empty."""
RIPPLE_GAIN = 5
RING_GAIN, GRAIN_GAIN = 1.5, 5
PITCH_HZ, PITCH_GAIN, PITCH_FLOOR = 60, 2, 1e-3
"""The low end's centroid, in octaves from `PITCH_HZ`, leads a tone to its pitch from any distance."""
LOW_BANDS = slice(1, 9)
"""From 30 to 340 Hz. In decibels, a loud band would count for no more than one that is barely heard."""
LOUDNESS_GAIN, LOUDNESS_SLOPE = 4, 0.3 * np.log(10)
"""Loudness grows with power to the 0.3."""


def frame_weights(frames: int, length: int) -> np.ndarray:
    """[length, frames] overlapping triangles that each sum to one. They widen with time."""
    position = np.sqrt((np.arange(length) + 0.5) / length) * frames - 0.5
    weights = np.maximum(1 - np.abs(position[:, None] - np.arange(frames)), 0)
    return weights / weights.sum(0)


class CriticFeatures(ConstantBuffers):
    """Decimated renders in, [batch, size] out. Their level does not matter."""

    attack_window: Tensor
    attack_weight: Tensor
    attack_to_body: Tensor
    body_window: Tensor
    air_pooling: Tensor

    def __init__(self, layout: Layout, fine: bool = False) -> None:
        """With `fine`, the attack is described by its fine structure and not by its samples."""
        whole, layout = layout, layout.rendered
        samples, body = np.arange(layout.span), layout.span // DECIMATION
        frames, envelope_frames = layout.frames(FRAMES), layout.frames(ENVELOPE_FRAMES)
        attack_window = layout.attack_window(samples[: layout.attack])
        later = (1 - layout.attack_window(samples)) * layout.closing_window(samples)
        air_pooling = frame_weights(frames, layout.span) * later[:, None] ** 2
        air_pooling = air_pooling.reshape(-1, AIR_HOP, frames).sum(1)
        delay = len(LOW_PASS) // 2 // DECIMATION
        super().__init__(
            attack_window=attack_window,
            # After the click, so many samples would outweigh all other features.
            attack_weight=np.where(samples[: layout.attack] < 128, 1, DECIMATION**-0.5),
            attack_to_body=signal.upfirdn(LOW_PASS, np.diag(attack_window), down=DECIMATION)[:, delay:],
            body_window=later[::DECIMATION],
            air_pooling=air_pooling,
        )
        # Room for the narrow bands to ring.
        self.body_padded, self.attack_padded = (
            2 * fft.next_fast_len(body // 2 + 512, real=True),
            layout.attack + 256,
        )
        body_centres = BAND_CENTRES_HZ[:-AIR_BANDS]
        body_hz = np.fft.rfftfreq(self.body_padded, 1 / BODY_RATE)
        attack_hz = np.fft.rfftfreq(self.attack_padded, 1 / RATE)
        self.body_bands = BandPowers(
            band_gains(body_hz, body_centres), frame_weights(frames, body), layout.stretch
        )
        self.attack_bands = BandPowers(
            band_gains(attack_hz, ATTACK_CENTRES_HZ), frame_weights(ATTACK_FRAMES, layout.attack)
        )
        lows = fade(body_hz, ENVELOPE_LIMIT_HZ, ENVELOPE_LIMIT_HZ // 2)
        lows = np.stack([lows, lows * np.sqrt(body_hz / PITCH_HZ + 1e-6)]) if fine else lows[None]
        self.envelope = BandPowers(lows, frame_weights(envelope_frames, body), layout.stretch)
        # The frequency that each figure belongs to, group by group. It decides the stage that first shows it.
        self.hz = {
            "levels": np.repeat(BAND_CENTRES_HZ, frames),
            "attack": np.full(len(ATTACK_CENTRES_HZ) * ATTACK_FRAMES, RATE / 2),
            "ripple": np.full(frames + ATTACK_FRAMES, RATE / 2),
            "envelope": np.zeros(envelope_frames),
        }
        self.early_frames = int(frames * np.sqrt(min(EARLY / layout.span, 0.8)))
        if layout.texture:
            self.hz["texture"] = np.full(RING_BANDS + 2, RATE / 2)
        self.fine = FineStructure(layout) if fine else None
        if self.fine:
            self.hz["loudness"] = np.repeat(BAND_CENTRES_HZ[LOW_BANDS], frames)
            self.hz["pitch"] = np.zeros(envelope_frames)
            self.tonality = Tonality(layout)
            self.hz |= {"tonality": self.tonality.hz} | self.fine.hz
        if whole.harmonics:
            self.hz["tail"] = np.repeat(BAND_CENTRES_HZ, tail.frames(whole))
            self.hz["noisiness"] = np.full(len(whole.noise_moments) * len(OCTAVES), RATE / 2)
        self.hz["waveform"] = np.repeat([RATE / 2, 2000], [64 if fine else layout.attack, 256])
        self.size = sum(map(len, self.hz.values()))
        self.levels = self.size - len(self.hz["waveform"])
        """The first so many figures are levels of some kind."""

    def columns(self, group: str) -> slice:
        start = sum(len(self.hz[name]) for name in list(self.hz)[: list(self.hz).index(group)])
        return slice(start, start + len(self.hz[group]))

    def forward(self, render: DecimatedRender) -> Tensor:
        start = render.attack @ self.attack_to_body
        body = render.body * self.body_window + functional.pad(
            start, (0, len(self.body_window) - start.shape[1])
        )
        attack = render.attack * self.attack_window
        peak = torch.maximum(body.abs().amax(1), attack.abs().amax(1))[:, None] + 1e-9
        body_spectrum = torch.fft.rfft(body, self.body_padded)
        attack_spectrum = torch.fft.rfft(attack, self.attack_padded)
        air_power = render.air_power @ self.air_pooling
        body_power, attack_power = self.body_bands(body_spectrum), self.attack_bands(attack_spectrum)
        levels, attack_levels = (  # [batch, bands, frames], in bels
            torch.log10(power / peak[..., None].square() + FLOOR_POWER)
            for power in (torch.cat([body_power, air_power], 1), attack_power)
        )
        ripple = torch.cat([_ripple(levels[:, RIPPLE_BANDS]), _ripple(attack_levels)], 1)
        lows = self.envelope(body_spectrum) / peak[..., None].square()
        envelope = torch.sqrt(lows[:, 0] + 1e-5)
        knock = functional.avg_pool1d(body[:, 128:640], 4)  # from 23 to 116 ms
        first = attack[:, :64] if self.fine else attack * self.attack_weight
        parts = [levels.flatten(1), attack_levels.flatten(1), ripple, envelope]
        if render.ring is not None and render.grain is not None:
            parts += self._texture(render.ring, render.grain, levels)
        if self.fine:
            parts += [LOUDNESS_GAIN * (LOUDNESS_SLOPE * levels[:, LOW_BANDS]).exp().flatten(1)]
            parts += [PITCH_GAIN * ((lows[:, 1] + PITCH_FLOOR) / (lows[:, 0] + PITCH_FLOOR)).log2()]
            parts += [self.tonality(body / peak)]
            parts += self.fine(attack / peak, attack_spectrum / peak, body / peak)
        if render.tail is not None and render.noise is not None:
            parts += [torch.log10(render.tail / peak[..., None].square() + FLOOR_POWER).flatten(1)]
            parts += [_noisiness(*(render.noise / peak[..., None, None].square()).unbind(1))]
        return torch.cat([*parts, torch.cat([first, body[:, :128], knock], 1) / peak], 1)

    def _texture(self, ring: Tensor, grain: Tensor, levels: Tensor) -> list[Tensor]:
        """Each counts as far as its band is heard: not at all at -70 dB, and fully from -55 dB."""
        spans = levels[:, -RING_BANDS:].detach().tensor_split([self.early_frames], 2)
        heard = ((torch.stack([each.amax(2) for each in spans], 1) + 7) / 1.5).clamp(0, 1)
        return [RING_GAIN * ring * heard.amax(1), GRAIN_GAIN * grain * heard[..., -AIR_BANDS:].amax(2)]


def _noisiness(noise: Tensor, total: Tensor) -> Tensor:
    """The share of each octave's amplitude that is noise and not harmonics, as far as the octave is heard."""
    heard = (((total.detach() + FLOOR_POWER).log10() + 7) / 1.5).clamp(0, 1)
    return (heard * (noise / (total + FLOOR_POWER) + 1e-6).sqrt()).flatten(1)


def _ripple(levels: Tensor) -> Tensor:
    """[batch, frames]: how ragged the spectrum is. Levels alone hide this under their far larger spread."""
    return RIPPLE_GAIN * levels.diff(2, dim=1).abs().mean(1)
