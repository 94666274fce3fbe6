"""A sound as settings for the drum synthesiser."""

import os
from dataclasses import dataclass

from kickdist.audio import RATE, Audio
from kickdist.errors import KickdistError
from kickdist.files import expanded, write_file
from kickdist.instrument import renderer
from kickdist.instrument.click import Click
from kickdist.instrument.curves import Level
from kickdist.instrument.drive import Drive
from kickdist.instrument.edits import checked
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
    drive: Drive | None = None
    """Distorts the tones of that sum, before the speed and the peak are set."""
    gain_db: float = 0.0
    """For a sound without `peak_db`."""
    inverted: bool = False
    width: float = 0.0
    """From 0 to 1. Above 0, the sound is stereo."""
    trimmed: bool = False
    """The sound is silent from where it has died away."""
    output_rate: int | None = None
    """The rate that it is rendered at when none is asked for, if that is not `rate`."""

    @property
    def rate(self) -> int:
        """The rate at which the voices are played."""
        return self.sample.rate if self.sample else RATE

    def render(self, rate: int | None = None, seconds: float | None = None) -> Audio:
        """float32 [frames], or [frames, channels], by default at the patch's own rate and length."""
        return renderer.render(self, rate, seconds)

    def stems(self, rate: int | None = None) -> dict[str, Audio]:
        """The tone, the click and the noise. They add up to `render(rate)`."""
        return renderer.stems(self, rate)

    def edit(self, **edits: float | str | None) -> "Patch":
        """A new patch, such as `edit(length="231ms", note="F1", drive=12)`."""
        from kickdist.instrument.editing import edited

        return edited(self, checked(edits))

    def to_json(self) -> str:
        from kickdist.instrument.patchfile import to_json

        return to_json(self)

    @staticmethod
    def from_json(text: str | bytes) -> "Patch":
        from kickdist.instrument.patchfile import from_json

        return from_json(text)

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the patch as JSON, whole or not at all."""
        if not overwrite and os.path.lexists(expanded(path)):
            raise KickdistError(f"{path} already exists. Choose another name, or pass overwrite=True.")
        write_file(expanded(path), self.to_json())

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Patch":
        from kickdist.instrument.patchfile import read

        return read(expanded(path))
