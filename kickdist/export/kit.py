"""A playable kit: pads on General MIDI keys, each with velocity layers and round robins."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.audio.loudness import momentary_lufs
from kickdist.audio.resampling import resample
from kickdist.data.drums import DRUMS, drum_of
from kickdist.data.variants import vary
from kickdist.export.casting import KEYS, derived, keys_for
from kickdist.export.names import note_of, plain
from kickdist.export.writing import extras_of, wav_of
from kickdist.inference.model import HUMAN_AMOUNT, Model
from kickdist.inference.request import Request, check_integer
from kickdist.inference.selection import Sound
from kickdist.instrument.renderer import levelled, trimmed, trimmed_length

MOST_HITS = 4
"""Of layers and of round robins: Hydrogen takes 16 samples for a pad."""
SOFT_HZ, SOFT_DB, SOFT_TAIL_DB = 1500, -9.0, -4.0
"""The softest layer is this much darker and shorter. The sampler makes it quieter."""
ROBIN_SEMITONES, ROBIN_DB = 0.06, 1.0
"""Between the round robins of a model that cannot make variations."""


@dataclass(frozen=True)
class Hit:
    wav: bytes
    layer: int
    """From 0, the softest."""
    robin: int
    extras: tuple[tuple[str, bytes], ...] = ()
    """Its stems and its patch, each with what takes the place of `.wav` in its name."""


@dataclass(frozen=True)
class Pad:
    name: str
    drum: str | None
    note: str | None
    """That it is tuned to."""
    heard_note: str | None
    seed: int
    hits: tuple[Hit, ...]
    key: int | None = None
    """Without one, it gets a key of its drum."""
    lufs: float | None = None
    """The momentary loudness of its loudest layer, if its volume is to follow from that."""

    @property
    def layers(self) -> int:
        return self.hits[-1].layer + 1

    @property
    def robins(self) -> int:
        return self.hits[-1].robin + 1


@dataclass(frozen=True)
class Recorder:
    """How each pad is recorded."""

    layers: int = 3
    robins: int = 3
    bits: int = 24
    rate: int = RATE

    def __post_init__(self) -> None:
        check_integer("layers", self.layers, 1, MOST_HITS)
        check_integer("round-robins", self.robins, 1, MOST_HITS)
        Request(0, rate=self.rate)

    def pad(self, model: Model, request: Request, name: str | None = None, key: int | None = None) -> Pad:
        """Its loudest first hit is the request's own sound. `name` says which drum it plays."""
        first = model.sound(replace(request, rate=RATE))
        robins = [first, *(_robin(model, first, robin) for robin in range(1, self.robins))]
        hits = []
        for layer in range(self.layers):
            softness = (self.layers - 1 - layer) / max(self.layers - 1, 1)
            for robin, sound in enumerate(robins):
                hit = self._hit(sound, softness)
                wav = wav_of(model, hit, self.bits, layer=layer + 1, robin=robin + 1)
                hits.append(Hit(wav, layer, robin, tuple(extras_of(hit, bits=self.bits).items())))
        name, note = name or first.drum or model.name, None if first.missed_note else request.note
        drum = drum_of(name) if drum_of(name) in DRUMS else None
        lufs = float(np.mean(list(map(_lufs, robins)))) if model.goes_by_role(request) else None
        return Pad(plain(name), drum, note, note_of(first), request.seed, tuple(hits), key, lufs)

    def _hit(self, sound: Sound, softness: float) -> Sound:
        """At the kit's rate. A softer layer is filtered, so no patch plays it."""
        request, trims = replace(sound.request, rate=self.rate), "length" not in sound.request.edits
        if sound.patch and not softness:
            patch = replace(sound.patch, output_rate=self.rate, trimmed=trims)
            audio = patch.render()
            end = trimmed_length(audio, self.rate) if trims else None
            return replace(sound, audio=audio, end=end, request=request, patch=patch)
        audio = _softer(sound.audio, softness).T
        audio = audio if self.rate == RATE else levelled(resample(audio, RATE, self.rate), self.rate)
        audio = trimmed(audio, self.rate) if trims else audio
        return replace(sound, audio=audio.T, end=None, request=request, patch=None)


def place(pads: Sequence[Pad]) -> dict[int, Pad]:
    """By key, in rising order, with names that differ. A drum that finds its keys taken gets a spare one."""
    keys = keys_for([[pad.key] if pad.key else KEYS.get(pad.drum or "", ()) for pad in pads])
    return _named_apart(dict(sorted(zip(keys, pads, strict=True))))


def _named_apart(placed: dict[int, Pad]) -> dict[int, Pad]:
    """Namesakes get their keys as well. Letter case is no difference, since many disks ignore it."""
    taken = Counter(pad.name.casefold() for pad in placed.values())
    named = {}
    for key, pad in placed.items():
        name = pad.name
        if taken[name.casefold()] > 1:
            while name.casefold() in taken:
                name += f"-{key}"
        named[key] = replace(pad, name=name)
    return named


def _robin(model: Model, first: Sound, number: int) -> Sound:
    request, seed = first.request, derived(first.request.seed, -number)
    if not model.layers:
        step = (-1) ** number * ((number + 1) // 2)
        return replace(first, audio=_varied(first.audio, step * ROBIN_SEMITONES, step * ROBIN_DB), patch=None)
    own = {each.name for each in model.player.controls}  # the point holds the faders already
    controls = {name: value for name, value in request.controls.items() if name in own}
    source, note = model.locate(request, first.candidate), None if first.missed_note else request.note
    again = model.request(seed, note=note, controls=controls, source=source, amount=HUMAN_AMOUNT)
    return replace(model.sound(replace(again, edits=request.edits, extras=request.extras)), drum=first.drum)


def _lufs(sound: Sound) -> float:
    """Samplers play a mono file on both sides, so a stereo one counts with the mean of its two."""
    return float(np.mean([momentary_lufs(each) for each in np.atleast_2d(sound.audio[: sound.end].T)]))


def _softer(audio: Audio, softness: float) -> Audio:
    return _varied(audio, 0, softness * SOFT_DB, softness * SOFT_TAIL_DB) if softness else audio


def _varied(audio: Audio, semitones: float, highs_db: float, tail_db: float = 0.0) -> Audio:
    """[frames] or [frames, 2], finished again."""
    varied = np.apply_along_axis(vary, 0, audio, len(audio), semitones, {SOFT_HZ: highs_db}, tail_db=tail_db)
    return levelled(varied.T, RATE).T
