"""A playable kit: pads on General MIDI keys, each with velocity layers and round robins."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.audio.resampling import resample
from kickdist.controls import CLASS
from kickdist.data.drums import DRUMS, drum_of
from kickdist.data.variants import vary
from kickdist.errors import KickdistError
from kickdist.export.names import note_of, plain
from kickdist.export.writing import extras_of, wav_of
from kickdist.inference.model import HUMAN_AMOUNT, Model
from kickdist.inference.request import MAX_SEED, Request, check_integer
from kickdist.inference.selection import Sound
from kickdist.instrument.renderer import levelled, trimmed, trimmed_length
from kickdist.metrics.traits import TRAITS, traits

log = logging.getLogger(__name__)

KEYS = {
    "kick": (36, 35),
    "snare": (38, 40),
    "clap": (39,),
    "hat_closed": (42, 44),
    "hat_open": (46,),
    "hat": (42, 44, 46),
    "tom": (45, 47, 50, 43, 48, 41),
    "cymbal": (49, 51, 57, 59, 52, 55),
    "perc": (37, 56, 54, 63, 64, 70, 75),
}
"""General MIDI's keys for each drum, in the order in which they are filled."""
PADS = {"tom": 3, "cymbal": 2, "perc": 2}
"""Of a class, where that is not one."""
FIRST_KEY = 36
MOST_PADS = 48
UNKNOWN_PADS = 8
"""For a model that does not say what it makes."""
MOST_HITS = 4
"""Of layers and of round robins: Hydrogen takes 16 samples for a pad."""
SOFT_HZ, SOFT_DB, SOFT_TAIL_DB = 1500, -9.0, -4.0
"""The softest layer is this much darker and shorter. The sampler makes it quieter."""
ROBIN_SEMITONES, ROBIN_DB = 0.06, 1.0
"""Between the round robins of a model that cannot make variations."""
SEED_STRIDE = 0x9E3779B1
TUNING_TRIES = 32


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

    def pad(self, model: Model, request: Request, name: str | None = None) -> Pad:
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
        return Pad(plain(name), drum, note, note_of(first), request.seed, tuple(hits))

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


def requests(model: Model, first: Request, bass: bool = False) -> list[Request]:
    """A request for each pad of a model's kit, from `first`'s seed on. Its note is for the kicks alone."""
    classes = (
        [str(first.controls[CLASS])] if CLASS in first.controls else model.class_choices or [model.drum or ""]
    )
    seeds = (seed % (MAX_SEED + 1) for seed in range(first.seed, first.seed + MAX_SEED))
    if len(classes) > MOST_PADS:
        log.warning("A kit has at most %d pads, so only the first classes are in it.", MOST_PADS)
    pads = (_requests(model, first, name, len(classes) == 1, seeds, bass) for name in classes[:MOST_PADS])
    return list(chain.from_iterable(pads))[:MOST_PADS]


def _requests(
    model: Model, first: Request, name: str, alone: bool, seeds: Iterator[int], bass: bool
) -> list[Request]:
    drum = drum_of(name) or ""
    count = len(KEYS.get(drum, range(UNKNOWN_PADS))) if alone else PADS.get(drum, 1)
    controls = {**first.controls, CLASS: name} if model.class_choices else first.controls
    is_kick = drum == "kick" or (alone and drum not in DRUMS)
    shared = replace(first, controls=controls, note=first.note if is_kick else None)
    pads = [replace(shared, seed=next(seeds)) for _ in range(count)]
    if is_kick and (first.note or bass):
        return [_tuned(model, each) for each in pads]
    if drum != "tom":
        return pads
    pads.sort(key=lambda each: traits(model.sound(_unedited(each)).audio[None])[0, TRAITS.index("pitch")])
    return [pads[sorted(KEYS[drum][:count]).index(key)] for key in KEYS[drum][:count]]  # rising with the keys


def place(pads: Sequence[Pad]) -> dict[int, Pad]:
    """By key, in rising order, with names that differ. A drum that finds its keys taken gets a spare one."""
    placed: dict[int, Pad] = {}
    drum_keys = set(chain.from_iterable(KEYS.values())) if any(pad.drum for pad in pads) else set()
    spare = [key for key in range(FIRST_KEY, 128) if key not in drum_keys]
    for pad in pads:
        placed[next(key for key in (*KEYS.get(pad.drum or "", ()), *spare) if key not in placed)] = pad
    return _named_apart(dict(sorted(placed.items())))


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


def _tuned(model: Model, request: Request) -> Request:
    """For the first seed with a pitch. Without a note, it goes to the nearest one."""
    for attempt in range(TUNING_TRIES):
        trial = replace(request, seed=_derived(request.seed, attempt), note=None, rate=RATE)
        if note := note_of(model.sound(_unedited(trial))):
            try:
                trial = replace(trial, note=request.note or note)
            except KickdistError:  # its own pitch is out of range
                continue
            if not model.finish(trial, model.render([trial])[0]).missed_note:
                return trial
    return request


def _robin(model: Model, first: Sound, number: int) -> Sound:
    request, seed = first.request, _derived(first.request.seed, -number)
    if not model.layers:
        step = (-1) ** number * ((number + 1) // 2)
        return replace(first, audio=_varied(first.audio, step * ROBIN_SEMITONES, step * ROBIN_DB), patch=None)
    own = {each.name for each in model.player.controls}  # the point holds the faders already
    controls = {name: value for name, value in request.controls.items() if name in own}
    source, note = model.locate(request, first.candidate), None if first.missed_note else request.note
    again = model.request(seed, note=note, controls=controls, source=source, amount=HUMAN_AMOUNT)
    return replace(model.sound(replace(again, edits=request.edits, extras=request.extras)), drum=first.drum)


def _softer(audio: Audio, softness: float) -> Audio:
    return _varied(audio, 0, softness * SOFT_DB, softness * SOFT_TAIL_DB) if softness else audio


def _varied(audio: Audio, semitones: float, highs_db: float, tail_db: float = 0.0) -> Audio:
    """[frames] or [frames, 2], finished again."""
    varied = np.apply_along_axis(vary, 0, audio, len(audio), semitones, {SOFT_HZ: highs_db}, tail_db=tail_db)
    return levelled(varied.T, RATE).T


def _unedited(request: Request) -> Request:
    return replace(request, edits={}, extras=frozenset())


def _derived(seed: int, number: int) -> int:
    return (int(seed) + number * SEED_STRIDE) % (MAX_SEED + 1)
