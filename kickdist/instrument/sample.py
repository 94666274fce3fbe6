"""The voice that plays recorded audio: what is left of a recording beside its harmonics."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kickdist.audio import Audio
from kickdist.audio.shaping import fade
from kickdist.instrument import stretching
from kickdist.instrument.curves import warp
from kickdist.instrument.tone import Tone

CLICK_SECONDS, CLICK_FADE_SECONDS = 0.02, 0.012
"""The click is the first 20 ms of the hit. It hands over to the noise during the last 12 of them."""
MODES = 7
"""Up to so many times its note, a drum's skin rings in modes that are no harmonics. They move with it too."""
OFFSET_SECONDS = 0.2
"""The least over which an offset is measured. In less, a low note passes for one."""


@dataclass(frozen=True, eq=False)
class Sample:
    channels: Audio
    """[channels, frames]."""
    rate: int
    """A patch that has a sample is played at this rate."""
    start_seconds: float = 0.0
    """The moment of the hit. Silence or room noise comes before it."""
    pitched_below_hz: float = 0.0
    """What lies below this belongs to the patch's tone, and keeps in step with its cycles."""

    def play(self, frames: int) -> Audio:
        return self.channels[:, :frames]

    def parts(self) -> tuple[Audio, Audio, Audio]:
        """The pitched lows, the click and the noise. Each is [channels, frames], and they add up to it."""
        offset, lows, highs = self._bands(self.pitched_below_hz)
        click = highs * self._click_share()
        return offset + lows, click, highs - click

    def following(self, old: Tone, new: Tone) -> Self:
        """For a patch whose tone changes its pitch curve or its phase. Its highs stay as they are."""
        frames, in_click = self.channels.shape[1], self._click_share()
        before, after = old.pitch_hz.play(frames, self.rate), new.pitch_hz.play(frames, self.rate)
        ratios, note = after / before.clip(1e-3), float(np.median(before))
        body_hz, highest_hz = max(self.pitched_below_hz, MODES * note), 0.4 * self.rate / max(ratios.max(), 1)
        # The attack lies higher by the depth of the glide, and so do the harmonics' errors in it.
        attack_hz = body_hz * max(before[in_click > 0].max() / note, 1)
        attack, body = (self._bands(min(hertz, highest_hz))[1] for hertz in (attack_hz, body_hz))
        lows = body + (attack - body) * in_click
        moved = self._replayed(lows, old, new, np.arange(frames))
        edge_hz = self.pitched_below_hz * float(np.median(ratios))
        return replace(self, channels=self.channels - lows + moved, pitched_below_hz=edge_hz)

    def warped(self, start: float, factor: float, seconds: float, tones: tuple[Tone, Tone] | None) -> Self:
        """The same until `start`, and `factor` times as slow until `seconds`.

        `tones` are the patch's old and new tone, if it has one.
        """
        frames = max(round(seconds * self.rate), 1)
        sources = warp(np.arange(frames, dtype=float), start * self.rate, 1 / factor)
        offset, lows, highs = self._bands(self.pitched_below_hz if tones else 0)
        sound = offset + stretching.noise_at(highs, sources, round(start * self.rate), self.rate)
        if tones:
            sound += self._replayed(lows, *tones, sources)
        return replace(self, channels=sound)

    def _bands(self, hertz: float) -> tuple[Audio, Audio, Audio]:
        """A standing offset, and the sound below and above `hertz`."""
        offset = standing_offset(self.channels, self.rate)
        sound = self.channels - offset
        lows = next(stretching.bands(sound, [hertz], self.rate)) if hertz else np.zeros_like(sound)
        return offset, lows, sound - lows

    def _click_share(self) -> np.ndarray:
        seconds = np.arange(self.channels.shape[1]) / self.rate
        return fade(seconds, self.start_seconds + CLICK_SECONDS, CLICK_FADE_SECONDS)

    def _turns(self, tone: Tone, frames: int) -> np.ndarray:
        hertz = tone.pitch_hz.play(frames, self.rate).astype(float).clip(1e-3)
        return (hertz.cumsum() - (hertz + hertz[0]) / 2) / self.rate + tone.phase / (2 * np.pi)

    def _replayed(self, lows: Audio, old: Tone, new: Tone, sources: np.ndarray) -> Audio:
        """If the new tone starts at another phase, the hit stays put, and is in step after a cycle."""
        before, after = self._turns(old, lows.shape[1]), self._turns(new, len(sources))
        hit = min(round(self.start_seconds * self.rate), len(before) - 1, len(after) - 1)
        since, ahead = after - after[hit], (after[hit] - before[hit] + 0.5) % 1 - 0.5
        return stretching.cycles_at(lows, sources, before - before[hit], since + ahead * since.clip(0, 1))


def standing_offset(channels: Audio, rate: int) -> Audio:
    """[channels, 1]: the level at which a sound comes to rest. It is 0 if the sound ends before it does."""
    tail = channels[:, -max(channels.shape[1] // 4, round(OFFSET_SECONDS * rate)) :]
    offset = np.average(tail, axis=1, weights=np.blackman(tail.shape[1] + 2)[1:-1])[:, None]
    last = channels[:, -max(channels.shape[1] // 20, 1) :]
    return offset * (np.square(last - offset).sum(1) < np.square(last).sum(1))[:, None]
