"""A trained model, ready to make sounds."""

import copy
import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice, repeat
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.audio.shaping import fit_length, one_shot
from kickdist.config import Config
from kickdist.controls import CLASS, Control, ControlValues, with_distinct_labels
from kickdist.data.drums import DRUMS, HATS, drum_of, same_drum
from kickdist.errors import KickdistError, ambiguous, known, quoted, unknown
from kickdist.inference import NEWEST_KIT
from kickdist.inference.latent.controls import NOISE_SEED, LatentControls, class_names
from kickdist.inference.latent.point import Latent, from_other_weights
from kickdist.inference.request import Request, check_integer
from kickdist.inference.selection import Sound, select
from kickdist.inference.sources import as_sound, is_same, tagged_origin, warn_of_losses
from kickdist.instrument.finishing import trim
from kickdist.player import Player, player_of

if TYPE_CHECKING:
    from kickdist.synth import Synth

log = logging.getLogger(__name__)

HUMAN_AMOUNT = 0.06
"""Variations this small pass for hits on one drum."""
MAX_STEPS = 1000

Source = Latent | int | str | os.PathLike[str] | Audio
"""A sound to start from: a point, a seed, a file, or mono samples at 44.1 kHz."""

MOST_RIVALS = 2**14
"""Seeds that are tried for candidates of one class."""


_NOT_GIVEN: Any = object()


@dataclass(frozen=True, eq=False, init=False)
class Model:
    """What `kickdist.load` gives. Most callers need only `generate`, `vary`, `reshape` and `morph`.

    A sound takes three steps, which a caller that batches can take itself: `request` checks what is asked
    for, `render` runs the network, and `finish` picks and finishes the result.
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
                raise AttributeError(f"'Model' object has no attribute {name!r}")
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

    def generate(
        self,
        n: int = 16,
        seed: int = 0,
        *,
        note: str | None = None,
        best_of: int = 1,
        controls: ControlValues | None = None,
        rate: int = RATE,
    ) -> Audio:
        """`n` finished sounds as float32 [n, samples]. Sound i is the sound of `seed + i`, bit for bit."""
        first = self.request(seed, note=note, best_of=best_of, controls=controls, rate=rate)
        return np.stack([sound.audio for sound in self.sounds(first, n)])

    def vary(self, source: Source, n: int = 8, amount: float = 0.3, seed: int = 0, **options: Any) -> Audio:
        """`n` relatives of `source`. At `amount` 0 they are its reconstruction, and at 1 unrelated to it.

        `options` are those of `generate`.
        """
        first = self.request(seed, source=self.invert(source), amount=amount, **options)
        return np.stack([sound.audio for sound in self.sounds(first, n)])

    def humanise(self, source: Source, n: int = 8, seed: int = 0, **options: Any) -> Audio:
        """`n` hits that differ as little as a drummer's do, to take turns in a loop."""
        return self.vary(source, n, HUMAN_AMOUNT, seed, **options)

    def reshape(
        self,
        source: str | os.PathLike[str] | Audio,
        n: int = 8,
        amount: float = 0.3,
        seed: int = 0,
        *,
        note: str | None = None,
        controls: ControlValues | None = None,
        rate: int = RATE,
    ) -> Audio:
        """`n` changed copies of a file, or of samples at `rate`. At `amount` 0 they are the source itself.

        Gives [n, frames], or [n, frames, channels], at the source's own rate.
        """
        from kickdist.inference.reshaping import Reshaper, as_recording

        requests = self.request(seed, note=note, controls=controls, amount=amount).series(n)
        reshaper = Reshaper(self, as_recording(source, rate))
        return np.stack([reshaper.sound(request).audio for request in requests])

    def morph(
        self, a: Source, b: Source, n: int = 8, *, layers: Sequence[str] | None = None, **options: Any
    ) -> Audio:
        """`n` sounds from `a` to `b`, both included. With `layers`, the others stay those of `a`."""
        points = self.steps(self.invert(a), self.invert(b), n, layers)
        return np.stack([self.sound(self.request(0, source=each, **options)).audio for each in points])

    def invert(self, source: Source, refine: bool = True) -> Latent:
        """The point that sounds most like `source`: the encoder's guess, refined by optimisation.

        A seed gives its exact point. So does a file of this model's, unless the synth's own knobs shaped it.
        """
        latent = self._steering()
        if isinstance(source, Latent):
            return self._own(source)
        if isinstance(source, Integral):
            return self.locate(self.request(int(source)))
        whole = as_sound(source)
        sound = one_shot(whole, self.length)
        if recognised := self._recognise(source, sound):
            return recognised
        warn_of_losses(whole, self.length, source if isinstance(source, str | os.PathLike) else "The source")
        style = latent.encode(sound)
        if refine and (steps := self.config.latent.refinement_steps):
            style = latent.refine(style, sound, steps, self.request(0).controls)
        return Latent(style, NOISE_SEED, self.checksum)

    def locate(self, request: Request, candidate: int | None = None) -> Latent:
        """The point of a request's sound, with its faders and timbre knobs folded in."""
        seed, source = int(request.seed if candidate is None else candidate), request.source
        latent = self._steering()
        style = latent.style(seed, request.controls, source.style if source else None, request.amount)
        noise_seed = self.player.noise_seed(source.noise_seed, seed, request.amount) if source else seed
        return Latent(style, noise_seed, self.checksum)

    def decode(self, code: str) -> Latent:
        """The point that has this `code`."""
        return Latent.decode(code, self.checksum, self._steering().shape)

    def steps(self, a: Latent, b: Latent, n: int, layers: Sequence[str] | None = None) -> list[Latent]:
        """The points of a morph."""
        check_integer("n", n, 2, MAX_STEPS)
        moving = self.layers if layers is None else [layers] if isinstance(layers, str) else layers
        moves = np.isin(self.layers, [known("layer", str(layer), self.layers) for layer in moving])[:, None]
        start, end = self._own(a).style, np.where(moves, self._own(b).style, a.style)
        return [
            Latent((1 - t) * start + t * end, (b if t > 0.5 and moves[-1] else a).noise_seed, self.checksum)
            for t in np.linspace(0, 1, n).tolist()
        ]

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
    ) -> Request:
        """Check the options for one sound, and fill in the controls' defaults."""
        values = {control.name: control.default for control in self.controls if control.default is not None}
        for name, value in (controls or {}).items():
            if name.lower() == CLASS and not self.class_choices:
                self._require_drum(str(value))
            else:
                control = self._meant(name, value)
                values[control.name] = control.parse(value)
        note = source.note if note is None and source else note
        return Request(seed, note, best_of, values, rate, source and self._own(source), amount)

    def control(self, name: str) -> Control:
        """By its name or else its label, in any letter case."""
        for meant in (
            [each for each in self.controls if each.name == name],
            [each for each in self.controls if each.name.casefold() == name.casefold()],
            [each for each in self.controls if (each.label or "").casefold() == name.casefold() != ""],
        ):
            if meant[1:]:
                raise ambiguous("control", name, [each.name for each in meant])
            if meant:
                return meant[0]
        raise unknown("control", name, [each.name for each in self.controls])

    def _meant(self, name: str, value: float | str) -> Control:
        """A knob and a fader can share a word. It means the knob, unless only the fader has that value."""
        control = self.control(name)
        for fader in self.controls:
            is_namesake = (fader.label or "").casefold() == f"{name} fader".casefold()
            if is_namesake and fader.accepts(value) and not control.accepts(value):
                return fader
        return control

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
            return self.class_choices[self._steering().space.label(request.source.style.flatten())]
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
        sound = replace(select(request, raw, self.candidates(request)), drum=self.class_of(request))
        if not self.player.trimmed:
            return sound
        trimmed = trim(sound.audio, request.rate)
        return replace(sound, audio=fit_length(trimmed, len(sound.audio)), end=len(trimmed))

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
            for control in self._steering().space.controls
        )

    def _recognise(self, source: Source, sound: Audio) -> Latent | None:
        """The point that a file's tags name, if the file still sounds like it."""
        origin = tagged_origin(source, self.checksum)
        if origin is None:
            return None
        try:
            request = self.request(**origin)
        except KickdistError:
            return None
        knobs = [control for control in self.player.controls if control.name != CLASS]
        if any(request.controls.get(knob.name) != knob.default for knob in knobs):
            return None  # a point does not hold the synth's own knobs
        if not is_same(self.sound(request).audio, sound):
            return None
        return replace(self.locate(request), note=request.note)

    @cached_property
    def _draws_classes(self) -> bool:
        return self.player.drawn([0]) is not None

    def _drawn(self, seeds: Sequence[int]) -> list[str]:
        return self.player.drawn(seeds) or []

    def _own(self, point: Latent) -> Latent:
        if point.checksum != self.checksum:
            raise from_other_weights()
        return point

    def _steering(self) -> LatentControls:
        if self.latent is not None:
            return self.latent
        if not self.player.layers:
            raise KickdistError(f"{self.name} is a {self.config.preset} model, which has no latent space.")
        raise KickdistError(
            f"{self.name} has no latent controls. A run gets them at its end, unless latent.sounds is 0."
        )
