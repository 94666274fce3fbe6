"""A trained model, ready to make sounds."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, cast

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.controls import ControlValues
from kickdist.errors import check_integer, known
from kickdist.inference.engine import Engine
from kickdist.inference.latent.point import Latent
from kickdist.inference.sources import point_of
from kickdist.instrument.patch import Patch

HUMAN_AMOUNT = 0.06
"""Variations this small pass for hits on one drum."""
MAX_STEPS = 1000

Source = Latent | int | str | os.PathLike[str] | Audio
"""A sound to start from: a point, a seed, a file, or mono samples at 44.1 kHz."""


@dataclass(frozen=True, eq=False, init=False)
class Model(Engine):
    """What `kickdist.load` gives. Most callers need only the methods that stand here."""

    def generate(
        self,
        n: int = 16,
        seed: int = 0,
        *,
        note: str | None = None,
        best_of: int = 1,
        by_role: bool = False,
        controls: ControlValues | None = None,
        rate: int = RATE,
        **edits: Any,
    ) -> Audio:
        """`n` finished sounds as float32 [n, samples]. Sound i is the sound of `seed + i`, bit for bit.

        `edits` are those of `Patch.edit`. With a width, it gives [n, samples, 2].
        With `by_role`, a model of release 0.1 or 0.2 ranks only kicks by Q, as newer ones always do.
        """
        first = self.request(
            seed, note=note, best_of=best_of, by_role=by_role, controls=controls, rate=rate, **edits
        )
        return np.stack([sound.audio for sound in self.sounds(first, n)])

    def patch(
        self, seed: int = 0, *, source: Source | None = None, amount: float = 0.3, **options: Any
    ) -> Patch:
        """The patch that renders as the sound of `generate`, or with a `source`, as that of `vary`.

        `options` are those of `generate`. A model that writes no patches gives the analysis of its sound.
        """
        if source is not None:
            options |= {"source": self.invert(source), "amount": amount}
        request = self.request(seed, extras=["save_patch"], **options)
        return cast(Patch, self.sound(request).patch)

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
        **edits: Any,
    ) -> Audio:
        """`n` changed copies of a file, or of samples at `rate`. At `amount` 0 they are the source itself.

        Gives [n, frames], or [n, frames, channels], at the source's own rate.
        """
        from kickdist.inference.reshaping import Reshaper, as_recording  # slow to import

        requests = self.request(seed, note=note, controls=controls, amount=amount, **edits).series(n)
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

        A seed gives its exact point. So does a file of this model's, unless knobs or edits shaped it.
        """
        self.steering()
        if isinstance(source, Latent):
            return self.own(source)
        if isinstance(source, Integral):
            return self.locate(self.request(int(source)))
        return point_of(self, source, refine)

    def decode(self, code: str) -> Latent:
        """The point that has this `code`."""
        return Latent.decode(code, self.checksum, self.steering().shape)

    def steps(self, a: Latent, b: Latent, n: int, layers: Sequence[str] | None = None) -> list[Latent]:
        """The points of a morph."""
        check_integer("n", n, 2, MAX_STEPS)
        moving = self.layers if layers is None else [layers] if isinstance(layers, str) else layers
        moves = np.isin(self.layers, [known("layer", str(layer), self.layers) for layer in moving])[:, None]
        start, end = self.own(a).style, np.where(moves, self.own(b).style, a.style)
        return [
            Latent((1 - t) * start + t * end, (b if t > 0.5 and moves[-1] else a).noise_seed, self.checksum)
            for t in np.linspace(0, 1, n).tolist()
        ]
