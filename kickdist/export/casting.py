"""Which sound plays on which General MIDI key of a kit."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.controls import CLASS
from kickdist.data.drums import DRUMS, drum_of
from kickdist.errors import KickdistError, ambiguous, check_integer, known
from kickdist.export.names import note_of, plain
from kickdist.inference.model import Model
from kickdist.inference.request import MAX_SEED, Request
from kickdist.inference.roles import measure, misfit, role_named, roles_of
from kickdist.inference.selection import cost_for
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
ROLE_KEYS = {
    "hat_closed": (42,),
    "hat_pedal": (44,),
    "hat_open": (46,),
    "tom_low": (45, 43, 41),
    "tom_mid": (47, 48),
    "tom_high": (50,),
    "crash": (49, 57, 52),
    "ride": (51, 59),
    "splash": (55,),
    "rim": (37,),
    "cowbell": (56,),
    "tambourine": (54,),
    "conga_high": (63,),
    "conga_low": (64,),
    "maracas": (70,),
    "claves": (75,),
}
"""For the drums that have several roles. A crash stands in for the Chinese cymbal on 52."""
ROLE_AT = {key: role for role, keys in ROLE_KEYS.items() for key in keys}
PADS = {"tom": 3, "cymbal": 2, "perc": 2}
"""Of a class, where that is not one."""
PADS_BY_ROLE = PADS | {"hat_closed": 2, "hat": 3}
FIRST_KEY = 36
MOST_PADS = 48
UNKNOWN_PADS = 8
"""For a model that does not say what it makes."""
SEED_STRIDE = 0x9E3779B1
TUNING_TRIES = 32
AUDITIONS = 64
"""The most sounds that are tried for a pad, without best-of."""
FITS = 1.25
"""The misfit up to which a sound gets its pad at once. Holding out for the best would make all kits alike."""
TOM_GAP = 2 / 12
"""In octaves: the least that should lie between two toms."""

Pitches = tuple[float, float]
"""The lowest and the highest, in octaves."""
ANY_PITCH = (-math.inf, math.inf)


class Part(NamedTuple):
    """A pad before it is recorded."""

    request: Request
    name: str
    key: int


def cast(
    model: Model, first: Request, bass: bool = False, rolls: Mapping[str, int] | None = None
) -> list[Part]:
    """The pads of the kit of `first`'s seed. Its note is for the kicks alone.

    `rolls` gives other sounds to the pads with those keys or names. Each number is one, and 0 the first.
    """
    by_role = model.goes_by_role(first)
    parts = _seats(model, first) if by_role else _in_turn(model, first, bass)
    rolled = _by_key(rolls or {}, parts)
    if by_role:
        parts = _filled(model, parts, first.seed, bass)
    ranges = _tom_ranges(model, parts) if rolled else {}
    return [
        _chosen(model, part, (first.seed, rolled[part.key]), bass, ranges.get(part.key, ANY_PITCH))
        if rolled.get(part.key)
        else part
        for part in parts
    ]


def keys_for(wishes: Sequence[Sequence[int]]) -> list[int]:
    """For each pad, the first of its wishes that is free, or else a key that no drum wants."""
    drum_keys = set(chain.from_iterable(KEYS.values())) if any(wishes) else set()
    spare = [key for key in range(FIRST_KEY, 128) if key not in drum_keys]
    keys: list[int] = []
    for wished in wishes:
        keys.append(next(key for key in (*wished, *spare) if key not in keys))
    return keys


def derived(seed: int, number: int) -> int:
    return (int(seed) + number * SEED_STRIDE) % (MAX_SEED + 1)


def _classes(model: Model, first: Request) -> dict[str, Request]:
    """A request for each class of the kit, by its name."""
    names = (
        [str(first.controls[CLASS])] if CLASS in first.controls else model.class_choices or [model.drum or ""]
    )
    if len(names) > MOST_PADS:
        log.warning("A kit has at most %d pads, so only the first classes are in it.", MOST_PADS)
    return {
        name: replace(
            first,
            controls={**first.controls, CLASS: name} if model.class_choices else first.controls,
            note=first.note if _is_kick(name, len(names) == 1) else None,
        )
        for name in names[:MOST_PADS]
    }


def _is_kick(name: str, alone: bool) -> bool:
    return drum_of(name) == "kick" or (alone and drum_of(name) not in DRUMS)


def _keys_of(name: str) -> Sequence[int]:
    """Those of its drum, with those of any role that it names in front."""
    keys = *ROLE_KEYS.get(role_named(name) or "", ()), *KEYS.get(drum_of(name) or "", ())
    return list(dict.fromkeys(keys))


def _seats(model: Model, first: Request) -> list[Part]:
    """The pads, without their seeds. Classes that name a role, or have few keys, take their keys first."""
    classes, seats = _classes(model, first), list[tuple[str, Sequence[int]]]()
    for name in sorted(classes, key=lambda name: (not role_named(name), len(_keys_of(name)))):
        taken = keys_for([keys for _, keys in seats])
        free = [key for key in _keys_of(name) if key not in taken]
        if len(classes) == 1:
            count = len(free) or UNKNOWN_PADS
        else:
            count = 1 if role_named(name) else min(PADS_BY_ROLE.get(drum_of(name) or "", 1), len(free)) or 1
        seats += [(name, _keys_of(name))] * count
    keys = keys_for([keys for _, keys in seats[:MOST_PADS]])
    parts = (
        Part(classes[name], ROLE_AT.get(key, name) if name in DRUMS else name or model.name, key)
        for (name, _), key in zip(seats, keys, strict=False)
    )
    return sorted(parts, key=lambda part: part.key)


def _filled(model: Model, seats: Sequence[Part], seed: int, bass: bool) -> list[Part]:
    """Each tom is sought below the one above. They are sorted as well, for a model that has none there."""
    parts, toms, highest = {}, {}, math.inf
    for seat in reversed(seats):
        is_tom = drum_of(seat.name) == "tom"
        parts[seat.key] = _chosen(model, seat, (seed, 0), bass, (-math.inf, highest) if is_tom else ANY_PITCH)
        if is_tom:
            toms[seat.key] = _pitch(_heard(model, parts[seat.key].request))
            highest = toms[seat.key] - TOM_GAP
    rising = zip(sorted(toms), sorted(toms, key=toms.__getitem__), strict=True)
    parts |= {key: parts[key]._replace(request=parts[other].request) for key, other in rising}
    return [parts[seat.key] for seat in seats]


def _tom_ranges(model: Model, parts: Sequence[Part]) -> dict[int, Pitches]:
    """By key. They meet halfway between the toms, which so still rise whichever of them are rolled."""
    toms = sorted((part for part in parts if drum_of(part.name) == "tom"), key=lambda part: part.key)
    pitches = sorted(_pitch(_heard(model, part.request)) for part in toms)
    edges = -math.inf, *(sum(pair) / 2 for pair in pairwise(pitches)), math.inf
    return dict(zip((part.key for part in toms), pairwise(edges), strict=False))


def _chosen(model: Model, part: Part, draw: tuple[int, int], bass: bool, pitches: Pitches) -> Part:
    """With a sound for its role. `draw` is the kit's seed and the pad's roll, so no other pad matters."""
    roles = roles_of(part.name)
    if roles and part.key in ROLE_AT and not role_named(part.name):
        roles = [ROLE_AT[part.key]]
    seeds = np.random.SeedSequence([*map(int, draw), part.key]).generate_state(
        AUDITIONS + part.request.best_of - 1
    )
    trials: Iterator[Request] = (replace(part.request, seed=seed) for seed in seeds.tolist())
    if roles:
        trials = _by_fit(model, trials, roles, pitches, part.request.best_of)
    best = next(trials)
    if part.request.note or (bass and _is_kick(part.name, alone=part.key == FIRST_KEY)):
        best = _tuned(model, chain([best], trials)) or best
    return part._replace(request=best)


def _by_fit(
    model: Model, trials: Iterable[Request], roles: Sequence[str], pitches: Pitches, best_of: int
) -> Iterator[Request]:
    """First the best of the first `best_of` that fit, then the rest that do, and then the nearest misses."""
    misses: list[tuple[float, float, Request]] = []

    def fitting() -> Iterator[tuple[Request, Audio]]:
        for trial in (replace(each, best_of=1) for each in trials):
            audio = _heard(model, trial)
            pitch = 0.0 if pitches == ANY_PITCH else _pitch(audio)
            outside, off = max(pitches[0] - pitch, pitch - pitches[1], 0), misfit(measure(audio), roles)
            if outside or off > FITS:
                misses.append((outside, off, trial))
            else:
                yield trial, audio

    rivals = list(islice(found := fitting(), best_of))
    if rivals[1:]:
        cost = cost_for(roles[0], rivals[0][1][None])
        rivals.sort(key=lambda rival: cost(rival[1]))
    yield from (trial for trial, _ in chain(rivals, found))
    yield from (trial for *_, trial in sorted(misses, key=lambda miss: miss[:2]))


def _by_key(rolls: Mapping[str, int], parts: Sequence[Part]) -> dict[int, int]:
    """A pad goes by its key, its name, or both, as its files do."""
    called: dict[str, list[int]] = {}
    for form in ("{name}", "{key}", "{name}-{key}"):
        for part in parts:
            called.setdefault(form.format(name=plain(part.name), key=part.key), []).append(part.key)
    rolled = {}
    for name, number in rolls.items():
        check_integer(f"The roll of {name}", number, 0, MAX_SEED)
        key, *others = called[known("pad", str(name), called)]
        if others:
            raise ambiguous("pad", name, [str(each) for each in (key, *others)])
        if key in rolled:
            raise KickdistError(f"The pad on key {key} has two rolls. Give it one.")
        rolled[key] = number
    return rolled


def _in_turn(model: Model, first: Request, bass: bool) -> list[Part]:
    asked = requests(model, first, bass)
    names = [model.class_of(each) or model.name for each in asked]
    return list(map(Part, asked, names, keys_for([KEYS.get(drum_of(name) or "", ()) for name in names])))


def requests(model: Model, first: Request, bass: bool = False) -> list[Request]:
    """A request for each pad as release 0.2 chose them: whatever the seeds from `first`'s on may give."""
    classes = _classes(model, first)
    seeds = (seed % (MAX_SEED + 1) for seed in range(first.seed, first.seed + MAX_SEED))
    pads = (_requests(model, each, name, len(classes) == 1, seeds, bass) for name, each in classes.items())
    return list(chain.from_iterable(pads))[:MOST_PADS]


def _requests(
    model: Model, shared: Request, name: str, alone: bool, seeds: Iterator[int], bass: bool
) -> list[Request]:
    drum = drum_of(name) or ""
    count = len(KEYS.get(drum, range(UNKNOWN_PADS))) if alone else PADS.get(drum, 1)
    pads = [replace(shared, seed=next(seeds)) for _ in range(count)]
    if _is_kick(name, alone) and (shared.note or bass):
        return [_tuned(model, _retries(each)) or each for each in pads]
    if drum != "tom":
        return pads
    pads.sort(key=lambda each: _pitch(_heard(model, each)))
    return [pads[sorted(KEYS[drum][:count]).index(key)] for key in KEYS[drum][:count]]  # rising with the keys


def _retries(request: Request) -> Iterator[Request]:
    return (replace(request, seed=derived(request.seed, attempt)) for attempt in range(TUNING_TRIES))


def _tuned(model: Model, trials: Iterable[Request]) -> Request | None:
    """The first that has a pitch. Without a note, it goes to the nearest one."""
    for trial in trials:
        if note := note_of(model.sound(_bare(trial))):
            try:
                tuned = replace(trial, note=trial.note or note, rate=RATE)
            except KickdistError:  # its own pitch is out of range
                continue
            if not model.finish(tuned, model.render([tuned])[0]).missed_note:
                return tuned
    return None


def _heard(model: Model, request: Request) -> Audio:
    return model.sound(_bare(request)).audio


def _bare(request: Request) -> Request:
    """Sounds are chosen in this form, so that an edit never turns one kit into another."""
    return replace(request, note=None, rate=RATE, edits={}, extras=frozenset())


def _pitch(audio: Audio) -> float:
    """In octaves."""
    return float(traits(audio[None])[0, TRAITS.index("pitch")]) / math.log(2)
