"""A trained model, ready to make sounds."""

import json
import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
import soundfile
import torch

from kickdist.audio import RATE, Audio
from kickdist.audio.reading import read
from kickdist.audio.shaping import one_shot
from kickdist.config import Config
from kickdist.errors import KickdistError, unknown
from kickdist.inference.latent.controls import NOISE_SEED, LatentControls
from kickdist.inference.latent.point import Latent, from_other_weights
from kickdist.inference.request import Request, check_integer
from kickdist.inference.selection import Sound, select
from kickdist.synth import CLASS, Control, ControlValues, LatentSynth, Synth

log = logging.getLogger(__name__)

HUMAN_AMOUNT = 0.06
"""Variations this small pass for hits on one drum."""
MAX_STEPS = 1000

Source = Latent | int | str | os.PathLike[str] | Audio
"""A sound to start from: a point, a seed, a file, or mono samples at 44.1 kHz."""

SAME_ERROR = 0.01
"""Of the peak: far above the rounding of 16 bits, and below any edit that can be heard."""


@dataclass(frozen=True, eq=False)
class Model:
    """What `kickdist.load` gives. Most callers need only `generate`, `vary` and `morph`.

    A sound takes three steps, which a caller that batches can take itself: `request` checks what is asked
    for, `render` runs the network, and `selection.select` finishes the result.
    """

    name: str
    checksum: str
    """SHA-256 of the weights."""
    synth: Synth = field(repr=False)
    config: Config = field(repr=False)
    facts: Mapping[str, Any] = field(repr=False)
    """What training knew about the model, such as its step and scores."""
    classes: tuple[str, ...] = field(default=(), repr=False)
    latent: LatentControls | None = field(default=None, repr=False)

    @property
    def tools(self) -> LatentControls | None:
        return self.latent

    @property
    def length(self) -> int:
        """Samples in each sound, at 44.1 kHz."""
        return self.synth.length

    @property
    def seconds(self) -> float:
        return self.length / RATE

    @property
    def controls(self) -> tuple[Control, ...]:
        return (*self.synth.controls, *(self.latent.space.controls if self.latent else ()))

    @property
    def layers(self) -> tuple[str, ...]:
        """The parts of a sound that `morph` can move apart. Empty if the model has no latent controls."""
        return self.latent.synth.layers if self.latent else ()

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
        sound = _as_one_shot(source, self.length)
        if known := self._recognise(source, sound):
            return known
        style = latent.encode(sound)
        if refine and (steps := self.config.latent.refinement_steps):
            style = latent.refine(style, sound, steps, self.request(0).controls)
        return Latent(style, NOISE_SEED, self.checksum)

    def locate(self, request: Request, candidate: int | None = None) -> Latent:
        """The point of a request's sound, with its faders and timbre knobs folded in."""
        seed, source = int(request.seed if candidate is None else candidate), request.source
        style = self._steering().style(
            seed, request.controls, source.style if source else None, request.amount
        )
        return Latent(style, source.noise_seed if source and not request.amount else seed, self.checksum)

    def decode(self, code: str) -> Latent:
        """The point that has this `code`."""
        return Latent.decode(code, self.checksum, self._steering().shape)

    def steps(self, a: Latent, b: Latent, n: int, layers: Sequence[str] | None = None) -> list[Latent]:
        """The points of a morph."""
        check_integer("n", n, 2, MAX_STEPS)
        moving = self.layers if layers is None else [layers] if isinstance(layers, str) else layers
        if strangers := [layer for layer in moving if layer not in self.layers]:
            raise unknown("layer", strangers[0], self.layers)
        moves = np.isin(self.layers, moving)[:, None]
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
        declared = {control.name: control for control in self.controls}
        values = {control.name: control.default for control in self.controls if control.default is not None}
        for name, value in (controls or {}).items():
            if name not in declared:
                raise unknown("control", name, declared)
            values[name] = declared[name].parse(value)
        return Request(seed, note, best_of, values, rate, source and self._own(source), amount)

    def sounds(self, first: Request, n: int) -> Iterator[Sound]:
        """The sound of `first` and of the seeds after it, made as they are asked for."""
        return self.sounds_of(first.series(n))

    def sounds_of(self, requests: Iterable[Request]) -> Iterator[Sound]:
        """The same for any requests that have one `best_of`."""
        waiting = iter(requests)
        for first in waiting:
            size = max(self.synth.exact_batch // first.best_of, 1)
            yield from self._sounds([first, *islice(waiting, size - 1)])

    def sound(self, request: Request) -> Sound:
        """One sound, bit for bit as `sounds` gives it."""
        return next(self._sounds([request]))

    def _sounds(self, requests: Sequence[Request]) -> Iterator[Sound]:
        """With most synths each candidate is rendered alone, because a batch changes the last bits."""
        if self.synth.exact_batch >= requests[0].best_of:
            return map(self._finish, requests, self.render(requests))
        (request,) = requests
        raw = np.concatenate([self._render([seed], requests) for seed in request.candidates])
        return iter([self._finish(request, raw)])

    def _finish(self, request: Request, raw: Audio) -> Sound:
        sound = select(request, raw)
        if sound.missed_note:
            log.warning(
                "Seed %d has no clear pitch, so it is not tuned to %s. Try more candidates with --best-of.",
                request.seed,
                request.note,
            )
        return sound

    def render(self, requests: Sequence[Request]) -> list[Audio]:
        """Raw candidates, [best_of, length] for each request, from one batched pass."""
        seeds = [seed for request in requests for seed in request.candidates]
        owners = [request for request in requests for _ in range(request.best_of)]
        ends = np.cumsum([request.best_of for request in requests])
        return np.split(self._render(seeds, owners), ends[:-1])

    @torch.inference_mode()
    def _render(self, seeds: Sequence[int], requests: Sequence[Request]) -> Audio:
        controls = [request.controls for request in requests]
        if self.latent is None or not any(map(self._is_steered, requests)):
            return self.synth.render(seeds, controls).float().cpu().numpy()
        points = list(map(self.locate, requests, seeds))
        styles = torch.tensor(np.stack([point.style for point in points]), device=self.synth.device)
        sounds = self.latent.synth.synthesise(styles, [point.noise_seed for point in points], controls)
        return sounds.float().cpu().numpy()

    def _is_steered(self, request: Request) -> bool:
        return request.source is not None or any(
            request.controls.get(control.name) != control.default
            for control in self._steering().space.controls
        )

    def _recognise(self, source: Source, sound: Audio) -> Latent | None:
        """The point that a file's tags name, if the file still sounds like it."""
        origin = _tagged_origin(source, self.checksum)
        if origin is None:
            return None
        try:
            request = self.request(origin[0], controls=origin[1])
        except KickdistError:
            return None
        knobs = [control for control in self.synth.controls if control.name != CLASS]
        if any(request.controls.get(knob.name) != knob.default for knob in knobs):
            return None  # a point does not hold the synth's own knobs
        return self.locate(request) if _is_same(self.sound(request).audio, sound) else None

    def _own(self, point: Latent) -> Latent:
        if point.checksum != self.checksum:
            raise from_other_weights()
        return point

    def _steering(self) -> LatentControls:
        if self.latent is not None:
            return self.latent
        if not isinstance(self.synth, LatentSynth):
            raise KickdistError(f"{self.name} is a {self.config.preset} model, which has no latent space.")
        raise KickdistError(
            f"{self.name} has no latent controls. A run gets them at its end, unless latent.sounds is 0."
        )


def _as_one_shot(source: object, length: int) -> Audio:
    """From a file, or from mono samples at 44.1 kHz."""
    if isinstance(source, str | os.PathLike):
        return one_shot(read(source), length)
    samples = np.asarray(source)
    if samples.ndim != 1 or samples.dtype.kind not in "fi":
        raise KickdistError("A source must be a file, a seed, or one channel of samples at 44.1 kHz.")
    if not np.isfinite(samples).all() or not samples.any():
        raise KickdistError("The source holds only silence, or NaN or infinite samples.")
    return one_shot(samples.astype(np.float32), length)


def _tagged_origin(source: object, checksum: str) -> tuple[int, dict[str, Any]] | None:
    """The seed and controls in the tags of a file that the model with `checksum` generated."""
    if not isinstance(source, str | os.PathLike):
        return None
    try:
        with soundfile.SoundFile(source) as file:
            tags = json.loads(file.comment)
        if tags["checksum"] == checksum and "source" not in tags:
            return tags["candidate"], dict(tags["controls"])
    except (soundfile.SoundFileError, ValueError, TypeError, KeyError):
        pass
    return None


def _is_same(audio: Audio, sound: Audio) -> bool:
    """Whether `audio` is the one-shot `sound`, but for its level."""
    return bool(np.abs(one_shot(audio, len(sound)) - sound).max() < SAME_ERROR)
