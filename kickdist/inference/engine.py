"""The part of a model that turns requests into sounds."""

import copy
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice, repeat
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.audio.shaping import fit_length, normalise
from kickdist.config import Config
from kickdist.controls import CLASS, Control, ControlValues, with_distinct_labels
from kickdist.data.drums import DRUMS, HATS, drum_of, same_drum
from kickdist.errors import KickdistError, quoted
from kickdist.inference import NEWEST_KIT
from kickdist.inference.latent.controls import LatentControls, class_names
from kickdist.inference.latent.point import Latent, from_other_weights
from kickdist.inference.request import Request, control_meant, control_named
from kickdist.inference.selection import Sound, cost_for, select
from kickdist.instrument.edits import checked
from kickdist.instrument.finishing import trim
from kickdist.instrument.patch import Patch
from kickdist.player import Player, player_of

if TYPE_CHECKING:
    from kickdist.synth import Synth

log = logging.getLogger(__name__)

PEAK_DB = -1.0
MOST_RIVALS = 2**14
"""Seeds that are tried for candidates of one class."""
ROLES_FORMAT = 3
"""Models with a config of an earlier format have users who rely on their kits and their best-of."""


_NOT_GIVEN: Any = object()


@dataclass(frozen=True, eq=False, init=False)
class Engine:
    """A sound takes three steps, which a caller that batches can take itself.

    `request` checks what is asked for, `render` runs the network, and `finish` picks, edits and finishes
    the result.
    """

    name: str
    checksum: str
    """SHA-256 of the weights."""
    synth: "Synth" = field(repr=False)
    """The torch module. A `fast` model makes its sounds without it, and builds it on first use."""
    config: Config = field(repr=False)
    facts: Mapping[str, Any] = field(repr=False)
    """What training knew about the model, such as its step and scores."""
    classes: tuple[str, ...] = field(default=(), repr=False)
    latent: LatentControls | None = field(default=None, repr=False)

    def __init__(
        self,
        name: str,
        checksum: str,
        synth: "Synth | Player",
        config: Config,
        facts: Mapping[str, Any],
        classes: tuple[str, ...] = (),
        latent: LatentControls | None = None,
        *,
        tools: LatentControls | None = _NOT_GIVEN,
    ) -> None:
        """`tools` is the name that release 0.1 had for `latent`."""
        latent = latent if tools is _NOT_GIVEN else tools
        vars(self).update(name=name, checksum=checksum, config=config, facts=facts, classes=classes)
        vars(self).update(latent=latent, _player=player_of(synth))

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            if name != "synth":
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return self.player.synth

    def renamed(self, name: str) -> Self:
        vars(twin := copy.copy(self)).update(name=name)
        return twin

    @property
    def player(self) -> Player:
        return vars(self)["_player"]

    @property
    def tools(self) -> LatentControls | None:
        return self.latent

    @property
    def length(self) -> int:
        """Samples in each sound, at 44.1 kHz."""
        return self.player.length

    @property
    def seconds(self) -> float:
        return self.length / RATE

    @property
    def class_choices(self) -> tuple[str, ...]:
        """The classes that can be asked for. Some systems train on all their classes as one."""
        return class_names(self.player)

    @property
    def drum(self) -> str | None:
        """What a model without classes makes, by what it was trained on or else by its name."""
        picked = self.config.data.only
        drum = picked[0] if len(picked) == 1 else "hat" if picked == HATS else drum_of(self.name)
        return drum if drum in DRUMS and not self.class_choices else None

    @cached_property
    def controls(self) -> tuple[Control, ...]:
        return with_distinct_labels(
            [*self.player.controls, *(self.latent.space.controls if self.latent else ())]
        )

    @property
    def layers(self) -> tuple[str, ...]:
        """The parts of a sound that `morph` can move apart. Empty if the model has no latent controls."""
        return self.latent.player.layers if self.latent else ()

    def locate(self, request: Request, candidate: int | None = None) -> Latent:
        """The point of a request's sound, with its faders and timbre knobs folded in."""
        seed, source = int(request.seed if candidate is None else candidate), request.source
        latent = self.steering()
        style = latent.style(seed, request.controls, source.style if source else None, request.amount)
        noise_seed = self.player.noise_seed(source.noise_seed, seed, request.amount) if source else seed
        return Latent(style, noise_seed, self.checksum)

    def request(
        self,
        seed: int,
        *,
        note: str | None = None,
        best_of: int = 1,
        controls: ControlValues | None = None,
        rate: int = RATE,
        source: Latent | None = None,
        amount: float = 0.0,
        extras: Iterable[str] = (),
        by_role: bool = False,
        **edits: float | str | None,
    ) -> Request:
        """Check the options for one sound, and fill in the controls' defaults."""
        values = {control.name: control.default for control in self.controls if control.default is not None}
        for name, value in (controls or {}).items():
            if name.lower() == CLASS and not self.class_choices:
                self._require_drum(str(value))
            else:
                control = control_meant(name, value, self.controls)
                values[control.name] = control.parse(value)
        note = source.note if note is None and source else note
        source = source and self.own(source)
        return Request(
            seed, note, best_of, values, rate, source, amount, checked(edits), frozenset(extras), by_role
        )

    def control(self, name: str) -> Control:
        """By its name or else its label, in any letter case."""
        return control_named(name, self.controls)

    def moves_note(self, request: Request) -> bool:
        """Whether its note moves only the pitch. Otherwise the sound is played faster or slower."""
        return request.note is not None and (self.player.keeps_length or "length" in request.edits)

    def goes_by_role(self, request: Request) -> bool:
        """Whether real drums' measures choose a kit's pads, and the best of other drums than kicks."""
        return request.by_role or self.config.format_version >= ROLES_FORMAT

    def _require_drum(self, name: str) -> None:
        if not same_drum(name, [self.drum or ""]):
            has = f"makes only {self.drum}s" if self.drum else "has no classes"
            kit = f"Use the kit: {NEWEST_KIT} takes --control {quoted(f'class={name}')}"
            raise KickdistError(f"{self.name} {has}. {kit}.")

    def class_of(self, request: Request) -> str | None:
        """The class of a request's sound. Without classes, the drum that the model makes, if known."""
        if CLASS in request.controls:
            return str(request.controls[CLASS])
        if not self._draws_classes:
            return self.drum
        if request.source:
            return self.class_choices[self.steering().space.label(request.source.style.flatten())]
        return self._drawn([int(request.seed)])[0]

    def candidates(self, request: Request) -> list[int]:
        """The seeds that compete for a sound. If the seed decides the class, all of them have its class."""
        if request.best_of == 1 or not self._draws_classes or request.source or CLASS in request.controls:
            return request.candidates
        wanted, rivals = self.class_of(request), request.rivals(MOST_RIVALS)
        batches = (rivals[start : start + 64] for start in range(0, MOST_RIVALS, 64))
        drawn = (pair for seeds in batches for pair in zip(seeds, self._drawn(seeds), strict=True))
        alike = (seed for seed, name in drawn if name == wanted)
        return list(islice(chain([int(request.seed)], alike, repeat(int(request.seed))), request.best_of))

    def sounds(self, first: Request, n: int) -> Iterator[Sound]:
        """The sound of `first` and of the seeds after it, made as they are asked for."""
        return self.sounds_of(first.series(n))

    def sounds_of(self, requests: Iterable[Request]) -> Iterator[Sound]:
        """The same for any requests that have one `best_of`."""
        waiting = iter(requests)
        for first in waiting:
            size = max(self.player.exact_batch // first.best_of, 1)
            yield from self._sounds([first, *islice(waiting, size - 1)])

    def sound(self, request: Request) -> Sound:
        """One sound, bit for bit as `sounds` gives it."""
        return next(self._sounds([request]))

    def _sounds(self, requests: Sequence[Request]) -> Iterator[Sound]:
        """With most synths each candidate is rendered alone, because a batch changes the last bits."""
        if self.player.exact_batch >= requests[0].best_of:
            return map(self._finish, requests, self.render(requests))
        (request,) = requests
        raw = np.concatenate([self._render([seed], requests) for seed in self.candidates(request)])
        return iter([self._finish(request, raw)])

    def _finish(self, request: Request, raw: Audio) -> Sound:
        sound = self.finish(request, raw)
        if sound.missed_note:
            log.warning(
                "Seed %d has no clear pitch, so it is not tuned to %s. Try more candidates with --best-of.",
                request.seed,
                request.note,
            )
        return sound

    def finish(self, request: Request, raw: Audio) -> Sound:
        """The best of the candidates that `render` gave, ready for use."""
        seeds, drum = self.candidates(request), self.class_of(request)
        cost = cost_for(drum, raw) if request.best_of > 1 and self.goes_by_role(request) else None
        sound = replace(select(request, raw, seeds, cost), drum=drum)
        if self.player.trimmed:
            trimmed = trim(sound.audio, request.rate)
            sound = replace(sound, audio=fit_length(trimmed, len(sound.audio)), end=len(trimmed))
        if request.edits or request.extras or self.moves_note(request):
            return self._edited(sound, raw[seeds.index(sound.candidate)])
        return sound

    def _edited(self, sound: Sound, raw: Audio) -> Sound:
        """The candidate is chosen first, so that an edit never turns one sound into another."""
        from kickdist.inference.editing import analysed, with_edits  # slow to import

        request, moves_note = sound.request, self.moves_note(sound.request)
        patch = replace(
            self._played(request, sound.candidate) or analysed(normalise(raw), RATE),
            speed_semitones=0.0 if moves_note else sound.speed_semitones,
            peak_db=PEAK_DB,
            trimmed=self.player.trimmed,
            output_rate=None if request.rate == RATE else request.rate,
        )
        return with_edits(sound, patch, moves_note)

    def _played(self, request: Request, seed: int) -> Patch | None:
        """What `render` plays for one candidate, if the model plays the instrument."""
        if not self.player.layers:
            return None
        if self.latent and self._is_steered(request):
            point = self.locate(request, seed)
            return self.player.patch(point.style, point.noise_seed, request.controls)
        return self.player.patch(self.player.styles([seed], [request.controls])[0], seed, request.controls)

    def render(self, requests: Sequence[Request]) -> list[Audio]:
        """Raw candidates, [best_of, length] for each request, from one batched pass."""
        seeds = [seed for request in requests for seed in self.candidates(request)]
        owners = [request for request in requests for _ in range(request.best_of)]
        ends = np.cumsum([request.best_of for request in requests])
        return np.split(self._render(seeds, owners), ends[:-1])

    def _render(self, seeds: Sequence[int], requests: Sequence[Request]) -> Audio:
        controls = [request.controls for request in requests]
        if self.latent is None or not any(map(self._is_steered, requests)):
            return self.player.render(seeds, controls)
        points = list(map(self.locate, requests, seeds))
        styles = np.stack([point.style for point in points])
        return self.player.synthesise(styles, [point.noise_seed for point in points], controls)

    def _is_steered(self, request: Request) -> bool:
        return request.source is not None or any(
            request.controls.get(control.name) != control.default
            for control in self.steering().space.controls
        )

    @cached_property
    def _draws_classes(self) -> bool:
        return self.player.drawn([0]) is not None

    def _drawn(self, seeds: Sequence[int]) -> list[str]:
        return self.player.drawn(seeds) or []

    def own(self, point: Latent) -> Latent:
        """Refuses a point of other weights."""
        if point.checksum != self.checksum:
            raise from_other_weights()
        return point

    def steering(self) -> LatentControls:
        """`latent`, or an error that says why there is none."""
        if self.latent is not None:
            return self.latent
        if not self.player.layers:
            raise KickdistError(f"{self.name} is a {self.config.preset} model, which has no latent space.")
        raise KickdistError(
            f"{self.name} has no latent controls. A run gets them at its end, unless latent.sounds is 0."
        )
