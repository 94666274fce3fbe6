"""A sound as settings for the drum synthesiser."""

from dataclasses import dataclass

from kickdist.audio import RATE, Audio
from kickdist.instrument import renderer
from kickdist.instrument.click import Click
from kickdist.instrument.curves import Level
from kickdist.instrument.noise import Noise
from kickdist.instrument.sample import Sample
from kickdist.instrument.tone import Harmonics, Tone


@dataclass(frozen=True, eq=False)
class Patch:
    """Plain data, in seconds, Hz and dB. A voice or an effect that a sound does without is None.

    sound = gate × limit(saturate(tone + harmonics + partials + click + rumble) + air) + sample
    """

    seconds: float
    """The sound's length."""
    tone: Tone | None = None
    """The fundamental."""
    harmonics: Harmonics | None = None
    """They follow the tone's phase, so they need a tone."""
    partials: tuple[Tone, ...] = ()
    """Tones with pitches of their own."""
    click: Click | None = None
    rumble: Noise | None = None
    """Noise that is saturated together with the tones."""
    air: Noise | None = None
    """Noise that is added after that."""
    sample: Sample | None = None
    saturation_db: float | None = None
    """The gain g in tanh(g × sound) / g."""
    limiter_db: float | None = None
    """The threshold of a limiter with a knee of about 4 dB."""
    gate_db: Level | None = None
    fade_seconds: float = 0.0
    """The closing fade, which ends a sound that is still ringing."""
    speed_semitones: float = 0.0
    """Plays the whole sound faster or slower, as a sampler does."""
    peak_db: float | None = None
    """The sound is freed of DC and scaled to this peak. With None, it keeps the level that it has."""

    @property
    def rate(self) -> int:
        """The rate at which the voices are played."""
        return self.sample.rate if self.sample else RATE

    def render(self, rate: int | None = None, seconds: float | None = None) -> Audio:
        """float32 [frames], or [frames, channels], by default at the patch's own rate and length."""
        return renderer.render(self, rate, seconds)
