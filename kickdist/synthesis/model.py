"""A trained model, ready to make sounds."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch

from kickdist.audio import RATE, Audio
from kickdist.config import Config
from kickdist.errors import KickdistError, unknown
from kickdist.synth import Control, ControlValues, Synth
from kickdist.synthesis.request import MAX_SEED, Request, check_integer
from kickdist.synthesis.selection import Sound, select

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Model:
    """What `kickdist.load` gives. Most callers need only `generate`.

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

    @property
    def controls(self) -> tuple[Control, ...]:
        return self.synth.controls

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

    def request(
        self,
        seed: int,
        *,
        note: str | None = None,
        best_of: int = 1,
        controls: ControlValues | None = None,
        rate: int = RATE,
    ) -> Request:
        """Check the options for one sound, and fill in the controls' defaults."""
        declared = {control.name: control for control in self.controls}
        values = {control.name: control.default for control in self.controls if control.default is not None}
        for name, value in (controls or {}).items():
            if name not in declared:
                raise unknown("control", name, declared)
            values[name] = declared[name].parse(value)
        return Request(seed, note, best_of, values, rate)

    def sounds(self, first: Request, n: int) -> Iterator[Sound]:
        """The sound of `first` and of the seeds after it, each made when it is asked for."""
        check_integer("n", n, 1, MAX_SEED + 1)
        start = int(first.seed)
        if start + int(n) - 1 > MAX_SEED:
            raise KickdistError(f"{n} sounds from seed {start} pass the last seed, {MAX_SEED}. Start lower.")
        return (self.sound(replace(first, seed=start + offset)) for offset in range(n))

    def sound(self, request: Request) -> Sound:
        """One sound. Each candidate is rendered alone, because a batch changes the last bits."""
        raw = np.concatenate([self._render([seed], [request.controls]) for seed in request.candidates])
        sound = select(request, raw)
        if sound.missed_note:
            log.warning(
                "Seed %d has no clear pitch, so it is not tuned to %s. Try more candidates with --best-of.",
                request.seed,
                request.note,
            )
        return sound

    def render(self, requests: Sequence[Request]) -> list[Audio]:
        """Raw candidates, [best_of, LENGTH] for each request, from one batched pass."""
        seeds = [seed for request in requests for seed in request.candidates]
        controls = [request.controls for request in requests for _ in range(request.best_of)]
        ends = np.cumsum([request.best_of for request in requests])
        return np.split(self._render(seeds, controls), ends[:-1])

    @torch.inference_mode()
    def _render(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Audio:
        return self.synth.render(seeds, controls).float().cpu().numpy()
